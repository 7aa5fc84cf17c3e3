"""What all ranks have found and done, as one `Result`."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Number
from gpusearch.result import Improvement, MemberStats, Result
from gpusearch.run.cluster.island import Island
from gpusearch.run.collection import Collection, Entry
from gpusearch.run.judge import Judge
from gpusearch.run.known import best_known
from gpusearch.run.record import Record, combined


class Account(NamedTuple):
    """One rank's part."""

    history: list[Improvement]
    members: dict[str, MemberStats]
    backend: str
    bound: Number | None
    entries: list[Entry]
    """Its collection, if several solutions were asked for."""


def summarise(judge: Judge, island: Island, backend: str, reason: str) -> Result:
    """Every rank calls this, and gets the same; or `InfeasibleError`, if none has a feasible solution."""
    portfolio = judge.portfolio
    stats = map(MemberStats, portfolio.work.tolist(), portfolio.steps.tolist())
    members, record = dict(zip(portfolio.config.members, stats, strict=True)), judge.record
    bound, entries = judge.bound.reported(record.value) if record.history else None, judge.collection.entries
    if judge.collection.is_complete and record.history and portfolio.instance.scale.kind != "rounded":
        bound = record.value
    accounts = island.gather(Account(record.history, members, backend, bound, entries * (judge.collection.room > 1)))
    if not island.from_root(lambda: any(account.history for account in accounts)):
        _raise_infeasible(judge, island)
    winner, history = island.from_root(lambda: combined([account.history for account in accounts], judge.task.sign))
    solutions = island.gather(judge.record.solution if island.rank == winner else np.zeros(0, np.uint8))
    result = island.from_root(
        lambda: _result(judge, Record(judge.task.sign, solutions[winner], history), accounts, reason)
    )
    return replace(result, names=judge.task.graph.names)


def _raise_infeasible(judge: Judge, island: Island) -> None:
    """On every rank, with the rows that the best of their solutions breaks."""
    best, instance = judge.portfolio.pool.best, judge.portfolio.instance
    tries = island.gather((judge.is_infeasible, best.score, instance.lift(best.labels)))
    is_proved, _, nearest = island.from_root(lambda: max(tries, key=lambda one: one[:2]))
    verdict = "the model is infeasible" if is_proved else "found no feasible solution, though one may exist"
    try:
        judge.task.evaluate(nearest)
    except InfeasibleError as faults:
        verdict += f". In the nearest that was found, {faults}"
    error = InfeasibleError(verdict)
    error.nearest = nearest
    raise error


def _result(judge: Judge, record: Record, accounts: list[Account], reason: str) -> Result:
    task, portfolio = judge.task, judge.portfolio
    members = dict(judge.earlier.members) if judge.earlier else {}
    for account in accounts:
        for name, stats in account.members.items():
            members[name] = MemberStats(*np.add(members.get(name, (0, 0)), stats).tolist())
    bound = copy(judge.bound)  # what a save learns of other ranks must not change when this one stops
    collection = Collection(task)
    collection.offer(record.solution, record.value)
    for account in (account for account in accounts if account.history):
        bound.inherit(account.bound, account.history[-1].value)
        for entry in account.entries:
            collection.offer(entry.solution, entry.value)
    return Result(
        problem=task.problem.name,
        value=record.value,
        solution=record.solution,
        stop_reason=reason,
        elapsed=judge.elapsed,
        time_to_best=record.history[-1].elapsed,
        rounds=portfolio.rounds,
        steps=sum(stats.steps for stats in members.values()),
        seed=portfolio.seed,
        trajectories=portfolio.trajectories,
        backend="+".join(sorted({account.backend for account in accounts})),
        ranks=len(accounts),
        found_by=record.history[-1].member,
        best_known=best_known(task),
        maximizes=task.sign > 0,
        history=tuple(record.history),
        members=members,
        names=None,
        bound=bound.reported(record.value),
        solutions=np.array([entry.solution for entry in collection.entries]),
        values=tuple(entry.value for entry in collection.entries),
    )
