"""What all ranks have found and done, as one `Result`."""

import tomllib
from copy import copy
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Number
from gpusearch.result import Improvement, MemberStats, Result
from gpusearch.run.cluster.island import Island
from gpusearch.run.collection import Collection, Entry
from gpusearch.run.incumbent import Incumbent
from gpusearch.run.known import best_known


class Account(NamedTuple):
    """One rank's part."""

    rank: int
    history: list[Improvement]
    steps_to_best: int | None
    members: dict[str, MemberStats]
    backend: str
    bound: Number | None
    entries: list[Entry]
    """Its collection, if several solutions were asked for."""


def summarise(incumbent: Incumbent, island: Island, seed: int, backend: str, reason: str) -> Result:
    """The result as it stands. Every rank calls this, and gets the same.

    If no rank has a feasible solution, the result has an empty history, and is only for the run file.
    """
    entries = incumbent.collection.entries if incumbent.collection.room > 1 else []
    members = _members(incumbent)
    bound = incumbent.reported_bound()
    own = Account(island.rank, incumbent.history, incumbent.steps_to_best, members, backend, bound, entries)
    accounts = island.gather(own)
    winner, history = island.from_root(lambda: _winner(accounts, incumbent.task.sign))
    solutions = island.gather(incumbent.solution if island.rank == winner else None)

    def result() -> Result:
        task, portfolio = incumbent.task, incumbent.portfolio
        solution = next((one for one in solutions if one is not None), incumbent.solution)
        best = history[-1] if history else Improvement(0.0, 0, incumbent.value, "", 0)
        members = _total_of_members(incumbent.earlier, accounts)
        listed = _listed(incumbent, Entry(best.value, solution), accounts)
        return Result(
            problem=task.problem.name,
            value=best.value,
            solution=solution,
            stop_reason=reason,
            elapsed=incumbent.elapsed,
            time_to_best=best.elapsed,
            rounds=incumbent.rounds,
            steps=sum(stats.steps for stats in members.values()),
            seed=seed,
            trajectories=portfolio.trajectories if portfolio else 0,
            backend="+".join(sorted({account.backend for account in accounts})),
            ranks=island.size,
            found_by=best.member,
            best_known=best_known(task),
            maximizes=task.sign > 0,
            history=tuple(history),
            members=members,
            names=None,
            _is_spin=task.is_spin,
            bound=_tightest_bound(incumbent, accounts, best.value) if history else None,
            solutions=np.array([entry.solution for entry in listed]),
            values=tuple(entry.value for entry in listed),
            steps_to_best=next(account.steps_to_best for account in accounts if account.rank == winner),
        )

    shared = island.from_root(result)
    return shared if incumbent.task.graph.names is None else replace(shared, names=incumbent.task.graph.names)


def combined(histories: list[list[Improvement]], sign: int) -> tuple[int, list[Improvement]]:
    """The position of the history with the best solution, and the history of them all.

    Of equal solutions it takes the earliest by round and rank, not by the clock, so that runs replay.
    """
    positions = [i for i, history in enumerate(histories) if history]
    winner = max(positions, key=lambda i: (sign * histories[i][-1].value, -histories[i][-1].round))
    last = histories[winner][-1]
    whole: list[Improvement] = []
    for found in sorted((found for history in histories for found in history), key=lambda x: x.elapsed):
        improves = not whole or sign * found.value > sign * whole[-1].value
        if improves and found.value != last.value and found.elapsed <= last.elapsed:
            whole.append(found)
    return winner, [*whole, last]


def why_no_solution(incumbent: Incumbent, island: Island) -> InfeasibleError | None:
    """The error for a run without a solution, with the nearest labels of any rank; None if no rank has labels.

    Every rank calls this.
    """
    own: tuple[bool, int, Array] | None = None
    if portfolio := incumbent.portfolio:
        own = incumbent.is_infeasible, portfolio.pool.best.score, portfolio.instance.lift(portfolio.pool.best.labels)
    tries = [one for one in island.gather(own) if one]
    best_try = island.from_root(lambda: max(tries, key=lambda one: one[:2], default=None))
    if best_try is None:
        return None
    is_proved, _, nearest = best_try
    verdict = "the model is infeasible" if is_proved else "found no feasible solution, though one may exist"
    try:
        incumbent.task.evaluate(nearest)
    except InfeasibleError as faults:
        verdict += f". In the nearest that was found, {faults}"
    error = InfeasibleError(verdict)
    error.nearest = nearest
    return error


def _winner(accounts: list[Account], sign: int) -> tuple[int, list[Improvement]]:
    """The rank with the best solution, and the history of all ranks."""
    if not any(account.history for account in accounts):
        return 0, []
    position, history = combined([account.history for account in accounts], sign)
    return accounts[position].rank, history


def _members(incumbent: Incumbent) -> dict[str, MemberStats]:
    """What each member has done on this rank since the start or the resumption."""
    if portfolio := incumbent.portfolio:
        stats = map(MemberStats, portfolio.work.tolist(), portfolio.steps.tolist())
        return dict(zip(portfolio.config.members, stats, strict=True))
    is_enumerated = incumbent.collection.is_complete
    return dict.fromkeys(_default_members(incumbent.task.problem.configs), MemberStats(0, 0)) if is_enumerated else {}


@cache
def _default_members(family: str) -> list[str]:
    return [*tomllib.loads((files("gpusearch.configs") / family / "portfolio.toml").read_text("utf-8"))["members"]]


def _total_of_members(earlier: Result | None, accounts: list[Account]) -> dict[str, MemberStats]:
    total = dict(earlier.members) if earlier else {}
    for account in accounts:
        for name, stats in account.members.items():
            before = total.get(name)
            total[name] = MemberStats(before.work + stats.work, before.steps + stats.steps) if before else stats
    return total


def _tightest_bound(incumbent: Incumbent, accounts: list[Account], value: Number) -> Number | None:
    bound = copy(incumbent.bound)  # what a save learns of other ranks must not change when this one stops
    for account in accounts:
        if account.history:
            bound.inherit(account.bound, account.history[-1].value)
    return bound.reported(value)


def _listed(incumbent: Incumbent, best: Entry, accounts: list[Account]) -> list[Entry]:
    """The distinct solutions for the result, of which `best` is the first."""
    entries = [entry for account in accounts for entry in account.entries]
    if not entries or (len(accounts) == 1 and entries[0].solution is best.solution):
        return entries or [best]
    collection = Collection(incumbent.task)
    for entry in (best, *entries):
        collection.offer(entry.solution, entry.value)
    return collection.entries
