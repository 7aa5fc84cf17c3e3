"""Each CUDA kernel against its Numba twin, on the very inputs that a search would give it."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.device import Device
from gpusearch.backends.twins import TwinBackend
from gpusearch.errors import GpusearchWarning
from gpusearch.graph import Graph
from gpusearch.portfolio import config
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.members import KernelMember
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import PROBLEMS, Problem, Variant
from gpusearch.run.task import Task

TRAJECTORIES = 2


class Trial(NamedTuple):
    """One kernel on one instance."""

    problem: Problem
    instance: Instance
    algorithm: str
    kind: type[KernelMember]

    def portfolio(self, seed: int = 0, **settings: Any) -> Portfolio:
        table = {"members": {self.algorithm: {**self.kind.trial_settings, **settings}}}
        return Portfolio(self.instance, config.from_table(self.problem, table), seed, 0)


def trials(task: Task) -> Iterator[Trial]:
    """One for each kernel of the task's problem that has anything to do on its graph."""
    instance = task.problem.module("instance").INSTANCE(task.graph, task.variant, False)
    seen = set()
    for algorithm, kind in instance.algorithms.items():
        usable = instance.size and kind.suits(instance, kind.Settings())
        if usable and issubclass(kind, KernelMember) and kind.kernel not in seen:
            seen.add(kind.kernel)
            yield Trial(task.problem, instance, algorithm, kind)


def compare(trial: Trial, device: Device, *, block: int | None = None, shared: bool = True, seed: int = 0) -> int:
    """Compare all state after each of a few launches of growing length, and return the steps compared.

    Raises `MismatchError`, which names the first step and array that differ.
    """
    twins = TwinBackend(CpuBackend(1), CudaBackend(device, 1, block=block, shared=shared))
    try:
        portfolio = trial.portfolio(seed)
        portfolio.begin(twins, TRAJECTORIES)
        member: Any = portfolio.members[trial.algorithm]
        launches = 0
        while twins.steps < member.trial_steps:
            launches += 1
            member.launch(int(member.step_cost * min(launches**2, member.trial_steps - twins.steps)))
            member.collect()
        return twins.steps
    finally:
        twins.close()


def built_in_tasks(problem: Problem | None = None, *, short: bool = False) -> Iterator[tuple[str, Task]]:
    """Small graphs with a hub and isolated vertices, whose weights need each width in turn."""
    problems = [PROBLEMS[problem.family or problem.name]] if problem else [p for p in PROBLEMS.values() if not p.family]
    for one in problems:
        for heaviest in (1, 100, 10**5, 10**12)[: 1 if short or not one.weights else None]:
            graph = _awkward_graph(heaviest, signed=one.name == "maxcut", dense=not one.weights)
            yield f"weights to {heaviest:g}", Task(graph, one, Variant())


def _awkward_graph(heaviest: int, *, signed: bool, dense: bool) -> Graph:
    rng, n = np.random.default_rng(heaviest), 150
    pairs = np.sort(rng.integers(n - 3, size=(20_000 if dense else 400, 2)), axis=1)
    pairs = np.unique(np.concatenate([pairs, [(0, v) for v in range(1, n - 3, 2)]]), axis=0)
    weights = rng.integers(1, heaviest + 1, len(pairs)) * rng.choice([-1, 1] if signed else [1], len(pairs))
    with warnings.catch_warnings(action="ignore", category=GpusearchWarning):
        return Graph.from_edges(pairs, weights, n=n, vertex_weights=rng.integers(1, min(heaviest, 9) + 1, n))
