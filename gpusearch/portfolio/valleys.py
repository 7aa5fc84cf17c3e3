"""The hunt: the valleys that a search has met, and which to dig in next.

An anneal freezes into a wide valley, which need not be deep, and it stops some way above the floor. So the score
that it brings back tells little of the valley's depth. Each valley therefore keeps its best solution, however
many better ones another has, and they race: the one that is second gets half as many tries as the first, and so on.
"""

from collections.abc import Callable

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.pool import Elite, Elites
from gpusearch.search.saving import Saved

MOST = 48
TRIES_TO_PAY = 16
"""About how many anneals a hunt takes to pass what it was given."""
DIGGING = 0.65
"""The share of a hunt's anneals that start from a valley's floor. The rest look for new valleys."""
REHEATS = (0.5, 0.9)
"""The range of their first temperatures, as shares of that of an anneal from scratch."""
LIKENESS = 0.85
"""Solutions whose outlines have a larger cosine, of either sign, are in one valley."""


class Valleys(Saved):
    saved = ("floors", "failures")

    def __init__(self, outline: Callable[[Array], Array]) -> None:
        self._outline = outline
        self.floors = Elites()
        """The best of each valley, best first."""
        self.failures = np.zeros(0, np.int64)
        """The tries that each has had since it last went deeper."""

    def offer(self, elites: list[Elite]) -> None:
        """A newcomer takes the place of a floor that it equals, so that tries drift across plateaus."""
        new = [elite for elite in elites if not self.floors.holds(elite)]
        if not new:
            return
        everyone, failures = [*new, *self.floors], np.concatenate([np.zeros(len(new), np.int64), self.failures])
        outlines = np.array([self._outline(elite.labels) for elite in everyone], np.int32)
        products = (outlines @ outlines.T).astype(float) ** 2
        alike = products >= LIKENESS**2 * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
        scores, kept = np.array([elite.score for elite in everyone]), list[int]()
        for i in np.argsort(~scores, kind="stable").tolist():
            if not alike[i, kept].any():
                kept.append(i)
                failures[i] = failures[alike[i] & (scores == scores[i])].max()
        self.floors[:], self.failures = [everyone[i] for i in kept[:MOST]], failures[kept[:MOST]]

    def pick(self) -> Elite:
        i = int(np.argmin(np.arange(1, len(self.floors) + 1) * (1 + self.failures)))
        self.failures[i] += 1
        return self.floors[i]
