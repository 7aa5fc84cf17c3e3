"""The best solution of each basin that the search has met.

An anneal ends short of its basin's best solution, so its score says little about the basin. Each basin therefore
keeps its entry, however many better solutions another has.

A basin is told by its signature: for the labels 0 and 1, the set of the instance's landmarks that have it.
"""

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, kernel
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.search.saving import Snapshot

MOST, FEWEST, ROOM = 200, 32, 2**24
"""Within those limits, the archive has as many entries as fit in this many bytes."""
RADIUS = 0.2
"""A basin's radius, as a share of the usual distance between two independent results."""
TRIES_POWER = 1.5
"""An entry's failed tries count against it to this power, and its rank to the power of 1."""

# The columns of the table of entries. The words of the signature follow.
SLOT, SCORE, TRIES, SIGNATURE = range(4)
REFUSED = -1


class Archive:
    """The best solution of each basin.

    Its entries are the first rows of a table, best first. Each names a slot, which holds the solution.
    """

    def __init__(self, landmarks: Array, first: Elite) -> None:
        most = min(max(ROOM // max(len(first.labels), 1), FEWEST), MOST)
        self._landmarks = landmarks
        # The two spare rows are for solutions that are being compared.
        self._table = np.zeros((most + 2, SIGNATURE + 2 * -(-len(landmarks) // 64)), np.int64)
        self._table[:, SLOT] = np.arange(most + 2)
        self._slots = [first] * (most + 2)
        self._count = 0
        self.usual_distance = 0.0
        self.offer(first)

    @property
    def elites(self) -> list[Elite]:
        return self.best(self._count)

    @property
    def tries(self) -> Array:
        """How often each has been picked since it was last improved."""
        return self._table[: self._count, TRIES].copy()

    def best(self, count: int) -> list[Elite]:
        """So many of the entries, best first."""
        return [self._slots[slot] for slot in self._table[: min(count, self._count), SLOT].tolist()]

    def calibrate(self, first: Elite, second: Elite) -> None:
        """Update the usual distance from two independent results."""
        distance = _distance_between(self._table, self._landmarks, first.labels, second.labels)
        self.usual_distance += (distance - self.usual_distance) / (8 if self.usual_distance else 1)

    def offer(self, elite: Elite) -> None:
        """Let it replace the entries of its basin, unless one is better. A tie replaces too, to cross plateaus."""
        radius = RADIUS * self.usual_distance
        slot, self._count = _admit(self._table, self._count, self._landmarks, elite.labels, elite.score, radius)
        if slot != REFUSED:
            self._slots[slot] = elite

    def pick(self) -> Elite:
        """The next to search from: an entry gets fewer tries the lower it ranks, and the more it has had."""
        return self._slots[_pick(self._table, self._count)]

    def snapshot(self) -> Snapshot:
        return {"elites": Elites(self.elites).snapshot(), "tries": self.tries, "usual_distance": self.usual_distance}

    def restore(self, snapshot: Snapshot) -> None:
        elites = Elites()
        elites.restore(snapshot["elites"])
        self._count = 0
        for elite in reversed(elites):
            slot, self._count = _admit(self._table, self._count, self._landmarks, elite.labels, elite.score, -1.0)
            self._slots[slot] = elite
        self._table[: self._count, TRIES] = snapshot["tries"]
        self.usual_distance = snapshot["usual_distance"]


@kernel
def _admit(table: Array, count: int, landmarks: Array, labels: Array, score: int, radius: float) -> tuple[int, int]:
    """Enter a solution in its place. Returns its slot or REFUSED, and the number of entries."""
    new, tries = len(table) - 1, 0
    _sign(table, new, landmarks, labels)
    kept = 0
    for row in range(count):
        if _distance(table, row, new) > radius:
            _swap(table, row, kept)
            kept += 1
        elif table[row, SCORE] > score:  # The best come first, so no row has moved yet.
            return REFUSED, count
        elif table[row, SCORE] == score:
            tries = max(tries, table[row, TRIES])
    slot = table[new, SLOT]
    table[new, SCORE], table[new, TRIES] = score, tries
    _swap(table, new, kept)
    for row in range(kept, 0, -1):
        if table[row - 1, SCORE] <= table[row, SCORE]:
            _swap(table, row - 1, row)
        else:
            break
    return slot, min(kept + 1, len(table) - 2)


@kernel
def _distance_between(table: Array, landmarks: Array, first: Array, second: Array) -> int:
    spare = len(table) - 2
    _sign(table, spare, landmarks, first)
    _sign(table, spare + 1, landmarks, second)
    return _distance(table, spare, spare + 1)


@kernel
def _pick(table: Array, count: int) -> int:
    chosen, least = 0, np.inf
    for row in range(count):
        handicap = (row + 1) * (1.0 + table[row, TRIES]) ** TRIES_POWER
        if handicap < least:
            chosen, least = row, handicap
    table[chosen, TRIES] += 1
    return table[chosen, SLOT]


@inline
def _sign(table: Array, row: int, landmarks: Array, labels: Array) -> None:
    """Write a solution's signature. The words for the labels 0 and 1 alternate."""
    for column in range(SIGNATURE, table.shape[1]):
        table[row, column] = 0
    for i in range(len(landmarks)):
        label = labels[landmarks[i]]
        table[row, SIGNATURE + 2 * (i >> 6) + (label & 1)] |= i64(label < 2) << (i & 63)


@inline
def _distance(table: Array, a: int, b: int) -> int:
    """The Hamming distance from one row's signature to another's or to its mirror image, whichever is less."""
    plain = mirrored = 0
    for zeros in range(SIGNATURE, table.shape[1], 2):
        for label in range(2):
            plain += simd.count_bits(table[a, zeros + label] ^ table[b, zeros + label])
            mirrored += simd.count_bits(table[a, zeros + label] ^ table[b, zeros + 1 - label])
    return min(plain, mirrored)


@inline
def _swap(table: Array, a: int, b: int) -> None:
    for column in range(table.shape[1] if a != b else 0):
        table[a, column], table[b, column] = table[b, column], table[a, column]
