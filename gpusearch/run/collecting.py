"""The search for several solutions: all that the members find, the neighbours of the best, and for a small problem
its enumeration. It takes a part of each round, by counted work, and the members know nothing of it."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from gpusearch.backends.threads import GivesUp
from gpusearch.errors import InfeasibleError, InputError, muted
from gpusearch.graph import Array
from gpusearch.problems.encodings import encoding_of
from gpusearch.run.bounds import TOLERANCE
from gpusearch.run.collection import Entry
from gpusearch.run.judge import Judge
from gpusearch.search.programs import branching
from gpusearch.search.programs.neighbours import neighbours_above
from gpusearch.search.programs.program import LARGEST
from gpusearch.search.programs.translation import Translation

MOST_ENUMERATION = 4 * 10**9


class Collecting:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._collection, task = judge, judge.collection, judge.task
        self._check_cost = 60_000 + 20 * (task.graph.n + task.graph.m)
        judge.portfolio.pool.offered = []
        self._too_poor = -(2**63)
        """The highest score of an elite that found no room."""
        self._tasks: list[Iterator[int]] = []
        self._floor_of: tuple[Entry | None, int] = None, -LARGEST
        if encoding := encoding_of(task.problem.name, task.graph, task.variant):
            with muted(), suppress(InputError):  # its weights may not fit
                self._encoding, self._translation = encoding, Translation(encoding.model, task.sign, encoding.fixed)
                program = self._translation.program
                self._tasks = [self._explore(), *[self._enumerate()] * branching.is_small(program)]

    def advance(self, effort: float, gives_up: GivesUp) -> None:
        """Take what the members have found; then explore and enumerate, for about so much work each."""
        portfolio, collection = self._judge.portfolio, self._collection
        offered, portfolio.pool.offered = portfolio.pool.offered or [], []
        for elite in sorted(offered, key=lambda elite: -elite.score):
            if elite.score > self._too_poor and not gives_up():
                self._offer(solution := portfolio.instance.lift(elite.labels), elite.member)
                if collection.worst and not collection.holds(solution):
                    self._too_poor = elite.score
        for task in self._tasks:
            left = effort
            while left > 0 and not collection.is_complete and not gives_up() and (work := next(task, 0)):
                left -= work

    def finish(self, gives_up: GivesUp) -> None:
        """Explore what is left, as far as a few checks for each solution allow."""
        self._tasks = self._tasks[:1]
        self.advance(8 * self._collection.room * self._check_cost, gives_up)

    def _explore(self) -> Iterator[int]:
        """Best first. It yields 0 while all are explored."""
        program = self._translation.program
        while True:
            if not (entry := next((one for one in self._collection.entries if not one.is_explored), None)):
                yield 0
                continue
            entry.is_explored = True
            yield 2 * self._check_cost
            for score, values in neighbours_above(program, self._values(entry.solution), self._floor()):
                if score <= self._floor():
                    break
                yield self._offer(self._solution(values), "neighbours")

    def _enumerate(self) -> Iterator[int]:
        left = MOST_ENUMERATION
        for work, values in branching.solutions_above(self._translation.program, self._floor):
            work += 0 if values is None else self._offer(self._solution(values), "proof")
            yield work
            if (left := left - work) < 0:
                return
        self._collection.is_complete = self._translation.is_exact

    def _offer(self, solution: Array, member: str) -> int:
        """Returns the work."""
        if self._collection.holds(solution):
            return self._check_cost // 8
        with suppress(InfeasibleError):
            self._judge.offer(solution, member, self._judge.portfolio.rank)
        return self._check_cost

    def _floor(self) -> int:
        if (worst := self._collection.worst) and worst is not self._floor_of[0]:
            score, doubt = self._translation.program.score(self._values(worst.solution)), self._doubt
            is_telling = doubt * self._translation.scale.unit > TOLERANCE / 2 * abs(worst.value)
            self._floor_of = worst, score - doubt * is_telling
        return self._floor_of[1]

    @cached_property
    def _doubt(self) -> int:
        """By how much rounding may have reversed the order of two scores."""
        program, scale = self._translation.program, self._translation.scale
        terms = 2 * program.n + program.entries + int(scale.error / scale.unit)
        return 2 * terms + (program.bound() >> 46) if scale.kind == "rounded" else 0

    def _values(self, solution: Array) -> Array:
        return self._translation.project(self._encoding.values(solution))

    def _solution(self, values: Array) -> Array:
        return self._encoding.labels(self._translation.lift(values)).astype(self._judge.task.label_type)
