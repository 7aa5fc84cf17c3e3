"""Each new best of the search is recounted on the user's graph before anyone hears of it."""

from collections.abc import Callable

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.result import Improvement, Result
from gpusearch.run.record import Record
from gpusearch.run.stopping import Clock
from gpusearch.run.task import Task

Callback = Callable[[Improvement, Array], bool | None]


class Judge:
    def __init__(self, task: Task, portfolio: Portfolio, clock: Clock) -> None:
        self.task, self.portfolio, self._clock = task, portfolio, clock
        self.record = Record(task.sign, np.zeros(0, np.uint8))
        self.earlier: Result | None = None
        self.callback: Callback | None = None
        self.asked_to_stop = False
        self._judged: object = None

    @property
    def elapsed(self) -> float:
        return self._clock() + (self.earlier.elapsed if self.earlier else 0)

    def continue_from(self, earlier: Result) -> None:
        self.earlier, self.record = earlier, Record(self.task.sign, earlier.solution, list(earlier.history))

    def review(self) -> None:
        best = self.portfolio.pool.best
        if best is self._judged:
            return
        solution = self.portfolio.instance.lift(best.labels)
        found = Improvement(self.elapsed, self.portfolio.rounds, self.task.evaluate(solution), best.member, best.rank)
        self._judged = best
        if self.record.offer(solution, found) and self.callback and self.callback(found, solution.copy()):
            self.asked_to_stop = True
