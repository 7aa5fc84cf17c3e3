"""The best solution of each basin that the search has met.

An anneal ends short of its basin's best solution, so its score says little about the basin. Each basin therefore
keeps its entry, however many better solutions another has.
"""

from collections.abc import Callable

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.search.saving import Saved, Snapshot

MOST, FEWEST, ROOM = 200, 32, 2**24
"""Within those limits, the archive has as many entries as fit in this many bytes."""
RADIUS = 0.2
"""A basin's radius, as a share of the usual distance between two independent results."""
TRIES_POWER = 1.5
"""An entry's failed tries count against it to this power, and its rank to the power of 1."""


class Archive(Saved):
    saved = ("elites", "tries", "usual_distance")

    def __init__(self, signature: Callable[[Array], Array], first: Elite) -> None:
        self._signature, self._most = signature, min(max(ROOM // max(len(first.labels), 1), FEWEST), MOST)
        self.elites = Elites([first])
        """Best first."""
        self.tries = np.zeros(1, np.int64)
        """How often each has been picked since it was last improved."""
        self.usual_distance = 0.0
        self._signatures = signature(first.labels)[None]

    def calibrate(self, first: Elite, second: Elite) -> None:
        """Update the usual distance from two independent results."""
        distance = float(_distances(self._signature(first.labels)[None], self._signature(second.labels))[0])
        self.usual_distance += (distance - self.usual_distance) / (8 if self.usual_distance else 1)

    def offer(self, elite: Elite) -> None:
        """It replaces the entries of its basin unless one is better. A tie replaces too, to cross plateaus."""
        signature, scores = self._signature(elite.labels), np.array([entry.score for entry in self.elites])
        is_near = _distances(self._signatures, signature) <= RADIUS * self.usual_distance
        if not (is_near & (scores > elite.score)).any():
            tries = self.tries[is_near & (scores == elite.score)].max(initial=0)
            others, entries = np.flatnonzero(~is_near), [*self.elites, elite]
            order = np.insert(others, np.count_nonzero(scores[others] > elite.score), len(scores))[: self._most]
            self.elites[:], self.tries = [entries[i] for i in order], np.append(self.tries, tries)[order]
            self._signatures = np.concatenate([self._signatures, signature[None]])[order]

    def pick(self) -> Elite:
        """The next to search from: an entry gets fewer tries the lower it ranks, and the more it has had."""
        i = int(np.argmin(np.arange(1, len(self.elites) + 1) * (1 + self.tries) ** TRIES_POWER))
        self.tries = self.tries + (np.arange(len(self.tries)) == i)  # not in place, as a snapshot may share it
        return self.elites[i]

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._signatures = np.array([self._signature(elite.labels) for elite in self.elites])


def _distances(signatures: Array, other: Array) -> Array:
    """The Hamming distance to `other` or to its mirror image, whichever is less."""
    return np.minimum(*(np.bitwise_count(signatures ^ one).sum(axis=(1, 2)) for one in (other, other[::-1])))
