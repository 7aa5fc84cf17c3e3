"""The best solution of a run, as the user sees it: its value, its history and the bound on it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gpusearch.graph import Array, Number
from gpusearch.result import Callback, Improvement, Result
from gpusearch.run.bounds import TOLERANCE, Bound
from gpusearch.run.clock import Clock
from gpusearch.run.cluster.island import Island
from gpusearch.run.collection import Collection
from gpusearch.run.task import Task
from gpusearch.run.tiny import Optima
from gpusearch.search.weights import Scale

if TYPE_CHECKING:  # These load Numba, which a tiny task does without.
    from gpusearch.portfolio.elites import Elite
    from gpusearch.portfolio.instance import Instance
    from gpusearch.portfolio.rounds import Portfolio


class Incumbent:
    """One rank's best solution. The checker recounts each candidate with the input's own weights."""

    def __init__(
        self, task: Task, island: Island, clock: Clock, callback: Callback | None, earlier: Result | None
    ) -> None:
        """Begin without a solution, or with that of an earlier run.

        `earlier` is the result of the saved run that this one goes on from.
        """
        self.task = task
        self.earlier = earlier
        self.solution: Array = earlier.solution if earlier else np.zeros(0, np.uint8)
        self.history: list[Improvement] = list(earlier.history) if earlier else []
        self.steps_to_best = earlier.steps_to_best if earlier else 0
        self.collection = Collection(task)
        self.bound = self._new_bound(Scale())
        self.portfolio: Portfolio | None = None
        """The search that it takes its candidates from, once there is one."""
        self.callback_said_stop = False
        self._rank = island.rank
        self._ranks = island.size
        self._clock = clock
        self._callback = callback
        self._has_scale = False
        self._reviewed: list[Elite | None] = []
        self._reviewed_bound: int | None = None
        if earlier and earlier.history:
            for solution, value in zip(earlier.solutions, earlier.values, strict=True):
                self.collection.offer(solution, value)

    @property
    def value(self) -> Number:
        """The best value; infinitely bad before there is a feasible solution."""
        return self.history[-1].value if self.history else -self.task.sign * math.inf

    @property
    def elapsed(self) -> float:
        """The seconds of the whole run, over all its resumptions."""
        return self._clock() + (self.earlier.elapsed if self.earlier else 0)

    @property
    def rounds(self) -> int:
        """The rounds of the whole run."""
        if self.portfolio:
            return self.portfolio.rounds
        return self.earlier.rounds if self.earlier else 0

    @property
    def has_answer_at_hand(self) -> bool:
        """Whether the run would have a feasible solution if it stopped now."""
        if self.history or not self.portfolio:
            return bool(self.history)
        return self.portfolio.pool.best.score >= self.portfolio.instance.least_feasible

    @property
    def is_optimal(self) -> bool:
        """Whether nothing is left to find: all the solutions that were asked for are the best, or none exists."""
        if self.collection.is_complete or self.is_infeasible:
            return True
        worst = self.collection.worst
        return worst is not None and self.bound.is_met_by(worst.value)

    @property
    def is_infeasible(self) -> bool:
        """Whether it is proved that there is no solution."""
        if self.history or not self.portfolio or self.portfolio.instance.has_working_bounds:
            return False
        return self.collection.is_complete or self.portfolio.pool.bound < self.portfolio.instance.least_feasible

    def reported_bound(self) -> Number | None:
        """The bound for the result, if a useful one is known."""
        if not self.history:
            return None
        if self.collection.is_complete and self.portfolio and self.portfolio.instance.scale.kind != "rounded":
            return self.value
        return self.bound.reported(self.value)

    def follow(self, portfolio: "Portfolio") -> None:
        """Take candidates from this portfolio from now on."""
        self._adopt_scale(portfolio.instance)
        self.portfolio = portfolio

    def offer(self, solution: Array, member: str) -> None:
        """Recount a solution, and keep it if it is the best so far. Raises `InfeasibleError` if it is infeasible."""
        self._record(solution, self.task.evaluate(solution), member, self._rank)

    def take_greedy(self, instance: "Instance", labels: Array) -> None:
        """Take the labels and the bound of an instance that no portfolio will search."""
        self._adopt_scale(instance)
        self.offer(instance.lift(labels), "first")
        self._tighten_to_ceiling(instance, instance.score(labels))

    def take_optima(self, optima: Optima) -> None:
        """Take the solutions of a task that has been enumerated."""
        for entry in optima.collection.entries:
            self._record(entry.solution, entry.value, "first", self._rank)
        self.bound.inherit(optima.bound, self.value)
        self.collection.is_complete = True

    def review(self, is_last: bool = False) -> None:
        """Take what is new in the portfolio's pool: its best solution, and a proof's solution and bound.

        The pool's stand-in for a solution counts only if the run ends without any other.
        """
        assert self.portfolio
        pool, instance = self.portfolio.pool, self.portfolio.instance
        has_best = not pool.has_stand_in or (is_last and not self.history)
        candidates = [pool.best if has_best else None, pool.witness]
        is_unchanged = pool.bound == self._reviewed_bound
        for elite in candidates:
            if elite and not any(elite is seen for seen in self._reviewed):
                is_unchanged = False
                self._reviewed.append(elite)
                self._offer_elite(elite, instance)
        self._reviewed = candidates
        self._reviewed_bound = pool.bound
        if is_unchanged or not self.history or instance.has_working_bounds:
            return
        if pool.has_bound:
            self.bound.tighten(instance.scale.merit(pool.bound), self.value)
        self._tighten_to_ceiling(instance, pool.best.score)

    def _offer_elite(self, elite: "Elite", instance: "Instance") -> None:
        if elite.score < instance.least_feasible:
            return
        solution = instance.lift(elite.labels)
        value = self.task.evaluate(solution)
        assert self.portfolio
        steps = self.portfolio.steps_to_best if elite is self.portfolio.pool.best else None
        self._record(solution, value, elite.member, elite.rank, steps)

    def _record(self, solution: Array, value: Number, member: str, rank: int, steps: int | None = None) -> None:
        """Keep a solution that has been checked, if it is a new best.

        `steps` are the portfolio's when it found the solution; by default, all that it has done.
        """
        self.collection.offer(solution, value)
        if self.history and self.task.sign * value <= self.task.sign * self.value:
            return
        if steps is None:
            steps = int(self.portfolio.steps.sum()) if self.portfolio else 0
        self.steps_to_best = steps * self._ranks + (self.earlier.steps if self.earlier else 0)
        self.solution = solution
        self.history.append(Improvement(self.elapsed, self.rounds, value, member, rank))
        if self._callback and self._callback(self.history[-1], solution.copy()):
            self.callback_said_stop = True

    def _tighten_to_ceiling(self, instance: "Instance", best_score: int) -> None:
        """Use the bound that is known without any search."""
        # Beside one huge weight, all others would be within the tolerance of such a bound.
        is_telling = instance.typical_weight > 100 * TOLERANCE * abs(self.value)
        if instance.scale.kind != "rounded" or is_telling or best_score >= instance.bound:
            self.bound.tighten(instance.ceiling, self.value)
        self.bound.check(self.value)

    def _adopt_scale(self, instance: "Instance") -> None:
        """Let the bound allow for the way in which the search rounds the weights."""
        if not self._has_scale:
            self.bound = self._new_bound(instance.scale)
            self._has_scale = True

    def _new_bound(self, scale: Scale) -> Bound:
        bound = Bound(self.task, scale)
        if self.earlier:
            bound.inherit(self.earlier.bound, self.earlier.value)
        return bound
