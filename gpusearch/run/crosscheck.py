"""Each CUDA kernel against its Numba twin, on the very inputs that a search would give it."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import asdict, replace
from types import MappingProxyType
from typing import Any, NamedTuple

from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.device import Device
from gpusearch.backends.twins import TwinBackend
from gpusearch.portfolio import config
from gpusearch.portfolio.annealers import Annealer
from gpusearch.portfolio.instance import Instance, Preparation
from gpusearch.portfolio.local_search import LocalSearch
from gpusearch.portfolio.members import KernelMember
from gpusearch.portfolio.placement import rate
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import Problem
from gpusearch.run.samples import built_in_tasks, large_tasks, sliced_tasks
from gpusearch.run.task import Task

TRAJECTORIES = 2
TIMED_VERTICES = 2000


class Trial(NamedTuple):
    """One kernel on one instance."""

    problem: Problem
    instance: Instance
    algorithm: str
    kind: type[KernelMember]
    steps: int
    """How many are compared."""
    settings: Mapping[str, Any] = MappingProxyType({})
    """Beyond the kernel's own for trials."""

    def portfolio(self, seed: int = 0, **settings: Any) -> Portfolio:
        table = {"members": {self.algorithm: {**self.kind.trial_settings, **self.settings, **settings}}}
        chosen = config.from_table(self.problem, table)
        chosen.members[self.algorithm] = replace(chosen.members[self.algorithm], forms=(self.kind,))
        return Portfolio(self.instance, chosen, seed, 0)


def trials(task: Task) -> Iterator[Trial]:
    """One for each kernel of the task's problem that has anything to do on its graph."""
    instance = task.instance(Preparation(reduce=False))
    seen = set()
    for algorithm, forms in task.problem.algorithms.items():
        for kind in forms:
            usable = instance.size and kind.suits(instance, kind.Settings())
            if usable and issubclass(kind, KernelMember) and kind.kernel not in seen:
                seen.add(kind.kernel)
                yield Trial(task.problem, instance, algorithm, kind, kind.trial_steps)


def built_in_trials(problem: Problem | None = None, *, short: bool = False) -> Iterator[tuple[str, Trial]]:
    """The trials on built-in graphs, each with its graph's title. Between them they reach every kernel's steps."""
    for title, task in built_in_tasks(problem, short=short):
        for trial in trials(task):
            yield title, trial
            if issubclass(trial.kind, Annealer):
                yield f"{title}, from an elite", trial._replace(steps=2, settings={"start": "elite"})
    if not short:
        for title, task in large_tasks(problem):
            searches = (trial for trial in trials(task) if issubclass(trial.kind, LocalSearch))
            yield from ((title, trial._replace(steps=60)) for trial in searches)
    if problem is None or problem.configs == "maxcut":
        yield from _sliced_trials()


def _sliced_trials() -> Iterator[tuple[str, Trial]]:
    for title, task, widths in sliced_tasks():
        for trial in trials(task):
            if trial.algorithm == "anneal":
                yield title, trial._replace(steps=14)
            if trial.kind.kernel.name == "maxcut_sliced":
                for width in widths:
                    yield f"{title}, {width} replicas", trial._replace(steps=18, settings={"replicas": width})


def timed_trials(problem: Problem | None = None) -> Iterator[tuple[str, Trial]]:
    """Trials on graphs that are large enough for their rates to mean something."""
    for title, task in built_in_tasks(problem, short=True, n=TIMED_VERTICES):
        yield from ((f"{task.graph.n:,} vertices, {title}", trial) for trial in trials(task))


def rates(trial: Trial, device: Device) -> tuple[float, float, int]:
    """The steps a second of a trajectory on a core and on the device, and how many it takes to fill the device."""
    with closing(CudaBackend(device, 1)) as backend:
        on_core, on_device = (
            trial.portfolio(**asdict(trial.kind.Settings())).copy_of(trial.algorithm, one)
            for one in (backend.host, backend)
        )
        count = backend.width(None, [on_device.workload]).trajectories
        return rate(on_core, 1) / on_core.step_cost, rate(on_device, count) / on_device.step_cost, count


def compare(trial: Trial, device: Device, *, block: int | None = None, shared: bool = True, seed: int = 0) -> int:
    """Compare all state after each of a few launches of growing length, and after a trade of replicas between them.

    Returns the steps compared. Raises `MismatchError`, which names the first step and array that differ.
    """
    twins = TwinBackend(CpuBackend(1), CudaBackend(device, 1, block=block, shared=shared))
    try:
        portfolio = trial.portfolio(seed)
        portfolio.begin(twins, TRAJECTORIES)
        member: Any = portfolio.join(trial.algorithm)
        launches = 0
        while twins.steps < trial.steps:
            launches += 1
            member.launch(int(member.step_cost * min(launches**2, trial.steps - twins.steps)))
            member.collect()
            if member.kernel.traded:
                member.batch.trade(1)
        return twins.steps
    finally:
        twins.close()
