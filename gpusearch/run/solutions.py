"""The search for several solutions: all that the members find, the neighbours of the best, and for a small problem
its enumeration. It takes a part of each round, by counted work, and the members know nothing of it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from gpusearch.backends.threads import GivesUp
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elites
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.run.collection import Entry
from gpusearch.run.incumbent import Incumbent
from gpusearch.run.spaces import space_of
from gpusearch.search.programs.program import LARGEST
from gpusearch.search.saving import Saved, Snapshot

MOST_ENUMERATION = 4 * 10**9


class Neighbourhood(Saved):
    """The neighbours of one solution, best first. They are listed when the first is asked for."""

    saved = ("centre", "floor", "taken")

    def __init__(self, lister: Callable[[Array, int], Iterator[tuple[int, Array]]]) -> None:
        """Begin with no solution.

        `lister(values, floor)` gives the neighbours with their scores, at least those above the floor.
        """
        self._lister = lister
        self.open(np.zeros(0, np.int64))

    def open(self, centre: Array) -> None:
        """Begin with the neighbours of these values."""
        self.centre = centre
        self.floor = 0
        """The score above which they were listed."""
        self.taken = 0
        self._rest: Iterator[tuple[int, Array]] | None = None

    def take(self, floor: int) -> Array | None:
        """The next neighbour, if there is one with a score above the `floor`."""
        if not len(self.centre):
            return None
        if self._rest is None:
            self.floor = self.floor if self.taken else floor
            self._rest = islice(self._lister(self.centre, self.floor), self.taken, None)
        score, values = next(self._rest, (floor, None))
        self.taken += 1
        if score <= floor:
            self.open(self.centre[:0])
            return None
        return values


class Collector(Saved):
    """Fills the incumbent's collection."""

    saved = ("collection", "offered", "too_poor", "allowance")

    def __init__(self, incumbent: Incumbent, portfolio: Portfolio) -> None:
        task = incumbent.task
        self.collection = incumbent.collection
        self.offered = portfolio.pool.offered = Elites()
        """What the pool has been offered since the last `advance`."""
        self.too_poor = -(2**63)
        """The highest score of an elite that found no room."""
        self.allowance = MOST_ENUMERATION
        """The work that is left for the enumeration."""
        self._incumbent = incumbent
        self._instance = portfolio.instance
        self._check_cost = 60_000 + 20 * (task.graph.n + task.graph.m)
        self._floor_of: tuple[Entry | None, int] = None, -LARGEST
        self._space = space_of(task, portfolio.instance)
        self._neighbourhood = Neighbourhood(self._space.neighbours)
        self._enumeration = self._space.enumeration

    def advance(self, effort: float, gives_up: GivesUp) -> None:
        """Take what the members have found; then explore and enumerate, for about so much work each."""
        self._take_offered(gives_up)
        self._repeat(self._explore, effort, gives_up)
        self._repeat(self._enumerate, effort, gives_up)

    def finish(self, gives_up: GivesUp) -> None:
        """Explore what is left, as far as a few checks for each solution allow."""
        self._take_offered(gives_up)
        self._repeat(self._explore, 8 * self.collection.room * self._check_cost, gives_up)

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {name: part.snapshot() for name, part in self._parts().items()}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for name, part in self._parts().items():
            part.restore(snapshot[name])

    def _parts(self) -> dict[str, Saved]:
        parts = {"neighbourhood": self._neighbourhood, "enumeration": self._enumeration}
        return {name: part for name, part in parts.items() if part}

    def _take_offered(self, gives_up: GivesUp) -> None:
        offered = sorted(self.offered, key=lambda elite: -elite.score)
        self.offered.clear()
        for elite in offered:
            if elite.score > self.too_poor and not gives_up():
                solution = self._instance.lift(elite.labels)
                self._offer(solution, elite.member)
                if self.collection.worst and not self.collection.holds(solution):
                    self.too_poor = elite.score

    def _repeat(self, step: Callable[[], int], effort: float, gives_up: GivesUp) -> None:
        """Take steps, each of which returns its work, until the effort is spent or one has nothing to do."""
        while effort > 0 and not self.collection.is_complete and not gives_up():
            work = step()
            if not work:
                return
            effort -= work

    def _explore(self) -> int:
        """Offer the next neighbour, or else turn to the best solution that is not explored yet."""
        values = self._neighbourhood.take(self._floor())
        if values is not None:
            return self._offer(self._space.solution(values), "neighbours")
        entry = next((one for one in self.collection.entries if not one.is_explored), None)
        if entry is None:
            return 0
        entry.is_explored = True
        self._neighbourhood.open(self._space.values(entry.solution))
        return 2 * self._check_cost

    def _enumerate(self) -> int:
        if self._enumeration is None or self.allowance < 0:
            return 0
        if self._enumeration.is_over:
            self.collection.is_complete = self._space.is_whole
            return 0
        work, values = self._enumeration.step(self._floor())
        if values is not None:
            work += self._offer(self._space.solution(values), "proof")
        self.allowance -= work
        return work

    def _offer(self, solution: Array, member: str) -> int:
        """Offer a solution to the incumbent, and return the work."""
        if self.collection.holds(solution):
            return self._check_cost // 8
        with suppress(InfeasibleError):
            self._incumbent.offer(solution, member)
        return self._check_cost

    def _floor(self) -> int:
        """The score that a solution must beat to enter the collection."""
        if (worst := self.collection.worst) and worst is not self._floor_of[0]:
            self._floor_of = worst, self._space.score_to_beat(worst.solution, worst.value)
        return self._floor_of[1]
