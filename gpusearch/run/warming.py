"""Compiling ahead of time, by giving members a little work."""

from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusearch.backends.base import Backend
from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.jit import BusyError, without_waiting
from gpusearch.errors import muted
from gpusearch.portfolio import config
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.instance import Preparation
from gpusearch.portfolio.members import KernelMember
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import Problem
from gpusearch.run.samples import built_in_tasks
from gpusearch.run.task import Task
from gpusearch.search.csr import SMALL

TURNS = 4
KERNEL_EFFORT, HOST_EFFORT = 10**5, 10**7
"""A kernel is all compiled by its first call, while a job on the host must come to its end."""


class Exercise(NamedTuple):
    """A task and a config, a little work on which compiles some of the code."""

    task: Task
    preparation: Preparation
    config: Config
    members: tuple[str, ...] = ()
    """The members to run. If empty: the first answer, all members, and the code that only a long run calls."""


def built_in_exercises(problem: Problem) -> Iterator[Exercise]:
    """Between them they call all of a problem's compiled code."""
    for n in (SMALL // 2, 2 * SMALL):
        for _, task in built_in_tasks(problem, n=n):
            chosen = config.default(task.problem)
            every = config.from_table(task.problem, {"members": {name: {} for name in task.problem.algorithms}})
            chosen = replace(chosen, members=every.members | chosen.members)
            yield from (Exercise(task, Preparation(reduce, n > SMALL), chosen) for reduce in (True, False))


def perform(exercise: Exercise, waits: bool) -> bool:
    """Unless it `waits`, it gives up when another process is compiling what it needs, and returns False."""
    try:
        with muted(), closing(CpuBackend(1)) as backend:
            with nullcontext() if waits or exercise.members else without_waiting():
                portfolio = Portfolio(exercise.task.instance(exercise.preparation), exercise.config, 0, 0)
            with nullcontext() if waits else without_waiting():
                exercise_on(backend, portfolio, exercise.members)
    except BusyError:
        return False
    return True


def exercise_on(backend: Backend, portfolio: Portfolio, names: tuple[str, ...] = ()) -> None:
    if not names:
        portfolio.open()
    chosen = [name for name in portfolio.config.members if not names or name in names]
    if portfolio.instance.size and chosen:
        portfolio.begin(backend, 1)
        _give_parents(portfolio)
        members = [portfolio.join(name) for name in chosen]
        for member in members * TURNS:
            if member.ready():
                member.launch(KERNEL_EFFORT if isinstance(member, KernelMember) else HOST_EFFORT)
                member.collect()
        if not names:
            for member in members:
                member.rehearse()
    portfolio.solutions()


def _give_parents(portfolio: Portfolio) -> None:
    """Fill the first queue for the members that recombine, with shuffles of the first labels, feasible or not."""
    first = portfolio.pool.best
    rng = np.random.default_rng(0)
    for _ in range(portfolio.config.pool.size):
        labels = rng.permutation(first.labels) if portfolio.instance.label_count == 2 else first.labels
        portfolio.pool.offer(first._replace(labels=labels, member="other"))
