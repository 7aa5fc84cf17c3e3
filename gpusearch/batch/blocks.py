"""Runs on a GPU. Those of one input by one kernel go on side by side, as the blocks of the same launches."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from gpusearch.backends import threads
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.sharing import SharedLaunches
from gpusearch.batch.jobs import Job, Outcome
from gpusearch.errors import muted
from gpusearch.portfolio import config
from gpusearch.portfolio.members import KernelMember
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.run.clock import Clock
from gpusearch.run.devices import open_device
from gpusearch.run.request import Request, Resources
from gpusearch.run.task import Task

Run = Callable[[Request, Resources, Clock], Outcome]


@dataclass(frozen=True)
class SharedTask(Task):
    """A task that prepares its graph once for all of its runs."""

    instances: dict[Any, Any] = field(default_factory=dict, compare=False)

    def instance(self, preparation: Any) -> Any:
        if preparation not in self.instances:
            self.instances[preparation] = super().instance(preparation)
        return self.instances[preparation]


def run_on_device(job: Job, given: Task, local_rank: int, run: Run) -> list[Outcome]:
    """Do as many of the job's runs as the device has room for, or else the first alone."""
    task = SharedTask(given.graph, given.problem, given.variant)
    try:
        device, _ = open_device(job.resources.backend, task.problem, local_rank)
        assert device
        backend = CudaBackend(device, job.resources.threads or 1)
        count = _room_for_runs(job, task, backend) if len(job.seeds) > 1 else 1
    except Exception as error:
        return [Outcome.of_error(job.number, job.seeds[0], error)]
    if count == 1:
        return [run(job.request_of(job.seeds[0], task), replace(job.resources, opened=backend), Clock())]
    with closing(backend):
        launches, clock = SharedLaunches(backend, count), Clock()  # A compile for one run holds up all.

        def one_run(place: int) -> Outcome:
            with closing(launches.backends[place]) as own:
                return run(job.request_of(job.seeds[place], task), replace(job.resources, opened=own), clock)

        outcomes = [Future[Outcome]() for _ in range(count)]
        for place, outcome in enumerate(outcomes):
            threads.start(partial(threads.settle, outcome, partial(one_run, place)))
        return [outcome.result() for outcome in outcomes]


def _room_for_runs(job: Job, task: Task, backend: CudaBackend) -> int:
    """How many runs can share their launches: one, unless the config comes to a single member with a kernel."""
    request = job.request
    chosen = config.load(task.problem, request.algorithm, request.config, request.settings)
    instance = task.instance(chosen.preparation(task.graph, task.variant.solutions))
    portfolio = Portfolio(instance, chosen, 0, 0)
    (name, member), *others = portfolio.config.members.items()
    if others or not instance.size or not issubclass(member.kind, KernelMember):
        return 1
    workload = portfolio.copy_of(name, backend, may_narrow=False).workload
    # Blocks that the device cannot hold at once wait for each other, which would cut short the runs of a time limit.
    wanted = len(job.seeds) if job.limits.time is None and job.limits.replays else None
    with muted():
        return min(len(job.seeds), backend.width(wanted, [workload]).trajectories)
