"""Mending the hard clauses that an anneal leaves broken, by Selman, Kautz and Cohen's WalkSAT, on the host."""

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.problems.hubo.slots import incidence
from gpusearch.problems.hubo.terms import SearchTerms, true_literals

FEWEST_FLIPS, FLIPS_FOR_EACH, MOST_FLIPS = 20_000, 100, 500_000
"""It gives up after the first number, and the second for each clause that was broken; or else after the third."""
NOISE = 30
"""In percent: how often it flips a random variable, where each would break another clause."""
CLAUSE, COIN, VARIABLE = range(3)


class Repair:
    """The hard clauses of a model, each as the term that is its negation."""

    def __init__(self, hard: SearchTerms, n: int) -> None:
        self._hard = hard
        literals = hard._replace(literals=2 * hard.literals)  # so that each literal counts as a variable
        self._starts, self._lists = incidence(literals, np.arange(len(hard.gains)), 2 * n)

    def of(self, labels: Array, gains: Array, key: int) -> Array:
        """Labels that break no clause, if the walk finds any. Of equal flips it takes that with the highest gain."""
        walked = labels.copy()
        _walk(self._hard, self._starts, self._lists, walked, gains, key)
        return walked


@jit
def _walk(hard: SearchTerms, starts: Array, lists: Array, bits: Array, gains: Array, key: int) -> None:
    # A term's support is the number of its false literals, and its clause is broken if that is 0.
    supports = np.empty(len(hard.gains), np.int32)
    broken = np.empty_like(supports)
    seats = np.empty_like(supports)
    count = 0
    for t in range(len(supports)):
        supports[t] = i64(hard.offsets[t + 1]) - i64(hard.offsets[t]) - true_literals(hard, bits, t)
        broken[count], seats[t] = t, count
        count += supports[t] == 0
    for step in range(min(FEWEST_FLIPS + FLIPS_FOR_EACH * count, MOST_FLIPS)):
        if not count:
            return
        t = i64(broken[random_below(key, step, CLAUSE, count)])
        literal, breaks = _safest(hard, starts, lists, supports, gains, t)
        if breaks and random_below(key, step, COIN, 100) < NOISE:
            first = i64(hard.offsets[t])
            literal = i64(hard.literals[first + random_below(key, step, VARIABLE, i64(hard.offsets[t + 1]) - first)])
        bits[literal >> 1] ^= 1
        gains[literal >> 1] = -gains[literal >> 1]
        for mended in lists[starts[literal] : starts[literal + 1]]:
            supports[mended] += 1
            if supports[mended] == 1:
                count -= 1
                broken[seats[mended]] = broken[count]
                seats[broken[count]] = seats[mended]
        for weakened in lists[starts[literal ^ 1] : starts[(literal ^ 1) + 1]]:
            supports[weakened] -= 1
            if supports[weakened] == 0:
                broken[count], seats[weakened] = weakened, count
                count += 1


@inline
def _safest(hard: SearchTerms, starts: Array, lists: Array, supports: Array, gains: Array, t: int) -> tuple[int, int]:
    """The literal of a broken term whose flip breaks the fewest others, and how many."""
    chosen, fewest = 0, len(supports) + 1
    for e in range(hard.offsets[t], hard.offsets[t + 1]):
        literal, breaks = i64(hard.literals[e]), 0
        for place in range(starts[literal ^ 1], starts[(literal ^ 1) + 1]):
            breaks += supports[lists[place]] == 1
        if breaks < fewest or (breaks == fewest and gains[literal >> 1] > gains[chosen >> 1]):
            chosen, fewest = literal, breaks
    return chosen, fewest
