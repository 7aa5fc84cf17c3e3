"""Filling the cache of compiled code ahead of time, by giving every member a little work on the built-in graphs."""

from dataclasses import replace

from gpusearch.backends.base import Backend
from gpusearch.portfolio import config
from gpusearch.portfolio.instance import Preparation
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import Problem
from gpusearch.run.samples import built_in_tasks
from gpusearch.run.task import Task
from gpusearch.search.csr import SMALL

TURNS, EFFORT = 4, 3 * 10**7


def warm(problem: Problem, backend: Backend) -> None:
    for n in (SMALL // 2, 2 * SMALL):
        for _, task in built_in_tasks(problem, n=n):
            for reduce in (True, False):
                _exercise(task, Preparation(reduce, specialise=n > SMALL), backend)


def _exercise(task: Task, preparation: Preparation, backend: Backend) -> None:
    instance = task.instance(preparation)
    chosen = config.load(task.problem, "portfolio", None, {})
    others = {name: {} for name in task.problem.algorithms if name not in chosen.members}  # type: ignore[var-annotated]
    if others:
        chosen = replace(chosen, members=chosen.members | config.from_table(task.problem, {"members": others}).members)
    portfolio = Portfolio(instance, chosen, 0, 0)
    portfolio.open()
    if instance.size:
        portfolio.begin(backend, 2)
        members = [portfolio.join(name) for name in portfolio.config.members]
        for member in members * TURNS:
            if member.ready():
                member.launch(EFFORT)
                member.collect()
        for member in members:
            member.rehearse()
    portfolio.solutions()
