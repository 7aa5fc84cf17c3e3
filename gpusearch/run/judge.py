"""Each new best of the search is recounted on the user's graph before it is reported."""

from contextlib import suppress

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.pool import NO_BOUND
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.result import Callback, Improvement, Result
from gpusearch.run.bounds import TOLERANCE, Bound
from gpusearch.run.collection import Collection
from gpusearch.run.record import Record
from gpusearch.run.stopping import Clock
from gpusearch.run.task import Task
from gpusearch.run.tiny import Optima


class Judge:
    def __init__(self, task: Task, portfolio: Portfolio, clock: Clock) -> None:
        self.task, self.portfolio, self._clock = task, portfolio, clock
        self.record = Record(task.sign, np.zeros(0, np.uint8))
        self.collection = Collection(task)
        self.earlier: Result | None = None
        self.callback: Callback | None = None
        self.asked_to_stop = False
        self.bound = Bound(task, portfolio.instance.scale)
        self._judged: list[Elite | None] = []
        self._judged_bound: int | None = None

    @property
    def elapsed(self) -> float:
        return self._clock() + (self.earlier.elapsed if self.earlier else 0)

    def continue_from(self, earlier: Result) -> None:
        self.earlier, self.record = earlier, Record(self.task.sign, earlier.solution, list(earlier.history))
        self.bound.inherit(earlier.bound, earlier.value)
        for solution, value in zip(earlier.solutions, earlier.values, strict=True):
            self.collection.offer(solution, value)

    @property
    def optimal(self) -> bool:
        """Whether nothing is left to find: all the solutions that were asked for are the best, or none exists."""
        worst = self.collection.worst
        return self.is_infeasible or self.collection.is_complete or bool(worst and self.bound.is_met_by(worst.value))

    @property
    def is_infeasible(self) -> bool:
        """Whether that is proved."""
        is_excluded = self.portfolio.pool.bound < self.portfolio.instance.least_feasible or self.collection.is_complete
        return is_excluded and not self.record.history

    def review(self) -> None:
        pool, instance = self.portfolio.pool, self.portfolio.instance
        new = [one for one in (pool.best, pool.witness) if one and not any(one is seen for seen in self._judged)]
        if not new and pool.bound == self._judged_bound:
            return
        for elite in new:
            if elite.score >= instance.least_feasible:
                with suppress(*[InfeasibleError] * instance.rounds_rows):
                    self.offer(instance.lift(elite.labels), elite.member, elite.rank)
            self._judged.append(elite)
        self._judged, self._judged_bound = [pool.best, pool.witness], pool.bound
        if not self.record.history:
            return
        if pool.bound != NO_BOUND:
            self.bound.tighten(instance.scale.merit(pool.bound), self.record.value)
        # Beside one huge weight, all others would be within the tolerance of a bound that took no search.
        is_telling = instance.typical_weight > 100 * TOLERANCE * abs(self.record.value)
        if instance.scale.kind != "rounded" or is_telling or self.portfolio.meets_bound:
            self.bound.tighten(instance.ceiling, self.record.value)
        self.bound.check(self.record.value)

    def accept(self, optima: Optima) -> None:
        for entry in optima.collection.entries:
            self.offer(entry.solution, "first", self.portfolio.rank)
        self.bound.inherit(optima.bound, self.record.value)
        self.collection.is_complete = True

    def offer(self, solution: Array, member: str, rank: int) -> None:
        value = self.task.evaluate(solution)
        self.collection.offer(solution, value)
        found = Improvement(self.elapsed, self.portfolio.rounds, value, member, rank)
        if self.record.offer(solution, found) and self.callback and self.callback(found, solution.copy()):
            self.asked_to_stop = True
