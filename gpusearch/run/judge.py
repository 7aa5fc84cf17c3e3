"""Each new best of the search is recounted on the user's graph before anyone hears of it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gpusearch.graph import Array, Number
from gpusearch.portfolio.pool import NO_BOUND
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.result import Improvement, Result
from gpusearch.run.record import Record
from gpusearch.run.stopping import Clock
from gpusearch.run.task import Task

Callback = Callable[[Improvement, Array], bool | None]

USEFUL = 0.1
"""A bound that is further from the value than this share of it is not reported."""
ROUNDING = 2.0**-50


class Judge:
    def __init__(self, task: Task, portfolio: Portfolio, clock: Clock) -> None:
        self.task, self.portfolio, self._clock = task, portfolio, clock
        self.record = Record(task.sign, np.zeros(0, np.uint8))
        self.earlier: Result | None = None
        self.callback: Callback | None = None
        self.asked_to_stop = False
        self._judged: object = None
        self._bound: Number | None = None

    @property
    def elapsed(self) -> float:
        return self._clock() + (self.earlier.elapsed if self.earlier else 0)

    def continue_from(self, earlier: Result) -> None:
        self.earlier, self.record = earlier, Record(self.task.sign, earlier.solution, list(earlier.history))
        self._bound = earlier.bound

    @property
    def bound(self) -> Number | None:
        """What no solution's value can pass, if that is near enough to say something."""
        value = self.record.value
        return self._bound if self._bound is not None and abs(self._bound - value) <= USEFUL * abs(value) else None

    def review(self) -> None:
        pool = self.portfolio.pool
        if pool.best is not self._judged:
            solution = self.portfolio.instance.lift(pool.best.labels)
            self._judged_value = self.offer(solution, pool.best.member, pool.best.rank)
            self._judged = pool.best
        if pool.bound != NO_BOUND:
            self._tighten(self._judged_value, pool.bound - pool.best.score)

    def offer(self, solution: Array, member: str, rank: int) -> Number:
        found = Improvement(self.elapsed, self.portfolio.rounds, self.task.evaluate(solution), member, rank)
        if self.record.offer(solution, found) and self.callback and self.callback(found, solution.copy()):
            self.asked_to_stop = True
        return found.value

    def _tighten(self, value: Number, room: int) -> None:
        """Through all reductions, values and scores differ by a constant and a unit. So only `room` is mapped back."""
        sign, unit, best = self.task.sign, self.portfolio.instance.unit, self.record.value
        assert unit is not None
        if isinstance(value, int):
            bound: Number = value + sign * math.floor(room * unit)
        else:  # Sums of the same decimals differ in their last bits.
            bound, rounding = value + sign * float(room * unit), ROUNDING * (self._magnitude + abs(value))
            bound = best if room == 0 and abs(best - bound) <= rounding else bound + sign * rounding
        if self._bound is None or sign * bound < sign * self._bound or room == 0:
            self._bound = bound
        if room < 0 or sign * best > sign * self._bound:
            raise RuntimeError(
                f"internal error: the value {best} is beyond its bound, {self._bound}; please report this"
            )

    @cached_property
    def _magnitude(self) -> float:
        graph = self.task.graph
        return sum(float(np.abs(x).sum(dtype=float)) for x in (graph.weights, graph.vertex_weights) if x is not None)
