"""The hunt: the valleys that a search has met, and which to dig in next.

An anneal freezes into a wide valley, which need not be deep, and it stops some way above the floor. So the score
that it brings back tells little of the valley's depth. Each valley therefore keeps its best solution, however
many better ones another has, and they race: a valley gets fewer tries the lower it ranks, and the more it has had.
"""

from collections.abc import Callable

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.portfolio.pool import Elite, Elites
from gpusearch.search.saving import Saved, Snapshot

MOST, FEWEST, ROOM = 200, 32, 2**24
"""How many valleys are kept: within those limits, as many as fit so many bytes."""
FATIGUE = 1.5
"""A valley's failures count against it to this power, and its rank to the power of 1."""
LIKENESS = 0.85
"""Solutions whose outlines have a larger cosine, of either sign, are in one valley."""


class Valleys(Saved):
    saved = ("floors", "failures")

    def __init__(self, outline: Callable[[Array], Array], size: int) -> None:
        self._outline, self._most = outline, min(max(ROOM // max(size, 1), FEWEST), MOST)
        self.floors = Elites()
        """The best of each valley, best first."""
        self.failures = np.zeros(0, np.int64)
        """The tries that each has had since it last went deeper."""
        self._outlines: list[Array] = []

    def offer(self, elites: list[Elite]) -> None:
        """A newcomer takes the place of a floor that it equals, so that tries drift across plateaus."""
        if not elites:
            return
        everyone, failures = [*elites, *self.floors], np.concatenate([np.zeros(len(elites), np.int64), self.failures])
        outlines = [*(self._outline(elite.labels) for elite in elites), *self._outlines]
        scores = np.array([elite.score for elite in everyone])
        order = np.argsort(~scores, kind="stable")
        kept = order[_best_of_each(order, np.array(outlines), scores, failures, len(elites))][: self._most]
        self.floors[:], self.failures = [everyone[i] for i in kept], failures[kept]
        self._outlines = [outlines[i] for i in kept]

    def pick(self) -> Elite:
        i = int(np.argmin(np.arange(1, len(self.floors) + 1) * (1 + self.failures) ** FATIGUE))
        self.failures[i] += 1
        return self.floors[i]

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._outlines = [self._outline(elite.labels) for elite in self.floors]


@jit
def _best_of_each(order: Array, outlines: Array, scores: Array, failures: Array, newcomers: int) -> Array:
    """For each place in `order`, whether no earlier one that stays is alike. One that ties passes its failures on.

    Only the first `newcomers` can be like any other.
    """
    stays, norms = np.ones(len(order), np.bool_), np.zeros(len(order))
    for place, i in enumerate(order):
        norms[i] = _product(outlines[i], outlines[i]) ** 0.5
        for earlier, j in enumerate(order[:place]):
            may_match = stays[earlier] and min(i, j) < newcomers
            if may_match and abs(_product(outlines[i], outlines[j])) >= LIKENESS * norms[i] * norms[j]:
                stays[place] = False
                failures[j] = max(failures[j], failures[i] * (scores[i] == scores[j]))
    return stays


@jit
def _product(a: Array, b: Array) -> int:
    total = np.int16(0)
    for k in range(len(a)):
        total = np.int16(total + a[k] * b[k])
    return i64(total)
