"""The terms laid out for sweeps: for each variable, a slot for each of its terms, with that term's other literals."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.problems.hubo.terms import SearchTerms
from gpusearch.search.csr import narrowest


class Slots(NamedTuple):
    """Each variable's terms, as a sweep reads them.

    A variable's slope, which is what it gains by being 1, is its base plus the weights of its true slots.

    Its slots come in runs, in each of which all have the same number of literals. The sums may wrap around on the way.
    """

    bases: Array
    first_runs: Array
    """Where each variable's runs start."""
    widths: Array
    first_slots: Array
    """Where each run's weights start."""
    first_literals: Array
    weights: Array
    literals: Array


def slots_of(terms: SearchTerms, n: int) -> Slots:
    """Lay the terms out for n variables. The weights have the narrowest type that holds every slope."""
    strongest = terms.sums(np.abs(terms.gains), n).max(initial=0)
    kind = narrowest(int(strongest * (1 + 2**-40)))
    slots = _laid_out(terms, *incidence(terms, np.argsort(terms.lengths, kind="stable"), n))
    return slots._replace(bases=slots.bases.astype(kind), weights=slots.weights.astype(kind))


def colours_of(terms: SearchTerms, n: int) -> Array:
    """A colour for each variable, such that no term has two of one colour."""
    return _greedy_colours(terms, *incidence(terms, np.arange(len(terms.gains)), n))


@jit
def incidence(terms: SearchTerms, order: Array, n: int) -> tuple[Array, Array]:
    """Each variable's terms, in that order: where each list starts, and the lists."""
    starts = np.zeros(n + 2, np.int64)
    for literal in terms.literals:
        starts[(literal >> 1) + 2] += 1
    for v in range(n):
        starts[v + 2] += starts[v + 1]
    lists = np.empty(len(terms.literals), np.uint32)
    for t in order:
        for e in range(terms.offsets[t], terms.offsets[t + 1]):
            v = i64(terms.literals[e] >> 1)
            lists[starts[v + 1]] = t
            starts[v + 1] += 1
    return starts[: n + 1], lists


@jit
def _greedy_colours(terms: SearchTerms, starts: Array, lists: Array) -> Array:
    n = len(starts) - 1
    colours, barred_for = np.full(n, n, np.int32), np.full(n + 1, -1, np.int32)
    for v in range(n):
        for t in lists[starts[v] : starts[v + 1]]:
            for e in range(terms.offsets[t], terms.offsets[t + 1]):
                barred_for[colours[terms.literals[e] >> 1]] = v
        colour = 0
        while barred_for[colour] == v:
            colour += 1
        colours[v] = colour
    return colours


@jit
def _laid_out(terms: SearchTerms, starts: Array, lists: Array) -> Slots:
    """Each variable's terms must be listed by length."""
    n, room, pairs = len(starts) - 1, len(lists) + 1, 0
    for t in range(len(terms.gains)):
        length = i64(terms.offsets[t + 1]) - i64(terms.offsets[t])
        pairs += length * (length - 1)
    bases, first_runs = np.zeros(n, np.int64), np.zeros(n + 1, np.uint32)
    widths = np.empty(room, np.uint32)
    first_slots = np.empty(room, np.uint32)
    first_literals = np.empty(room, np.uint32)
    weights, literals = np.empty(room, np.int64), np.empty(pairs, np.uint32)
    runs = slot = filled = 0
    for v in range(n):
        for t in lists[starts[v] : starts[v + 1]]:
            width = i64(terms.offsets[t + 1]) - i64(terms.offsets[t]) - 1
            gain = terms.gains[t]
            if width and (runs == first_runs[v] or widths[runs - 1] != width):
                widths[runs], first_slots[runs], first_literals[runs] = width, slot, filled
                runs += 1
            for literal in terms.literals[terms.offsets[t] : terms.offsets[t + 1]]:
                if literal >> 1 != v:
                    literals[filled] = literal
                    filled += 1
                elif literal & 1:
                    gain = -gain
            if terms.is_parity or not width:
                bases[v] += gain
            if width:
                weights[slot] = -2 * gain if terms.is_parity else gain
                slot += 1
        first_runs[v + 1] = runs
    first_slots[runs] = slot
    return Slots(
        bases,
        first_runs,
        widths[:runs].copy(),
        first_slots[: runs + 1].copy(),
        first_literals[:runs].copy(),
        weights[:slot],
        literals,
    )
