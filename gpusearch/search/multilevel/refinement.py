"""Fiduccia and Mattheyses' refinement, which also restores a lost balance."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, subroutine
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.search import heaps
from gpusearch.search.csr import Csr, edges, total_weight
from gpusearch.search.heaps import ABSENT, Heaps

NONE = -1
TIES = 64
"""A gain that no move has changed ranks among its equals by a random age below this."""


class Level(NamedTuple):
    """One graph of a multilevel cycle, with its capacity."""

    graph: Csr
    loads: Array
    """The vertex weights."""
    capacity: int
    """The most that a side may weigh."""


class Refined(NamedTuple):
    """What a refinement has come to, and its work."""

    excess: int
    """By how much the heavier side is over capacity."""
    cut: int
    work: int


class _Split(NamedTuple):
    """The arrays that a pass changes as it goes."""

    sides: Array
    weights: Array
    gains: Array
    moves: Heaps
    """The vertices of each side that have not moved in this pass."""
    shift: int
    """Below each gain in a key go so many bits of the step that last changed it.

    Of equal gains the latest then wins, which moves whole regions, where random ties move scattered vertices.
    """


@jit
def refine(level: Level, sides: Array, key: int, patience: int) -> Refined:
    """Improve `sides` in place, by passes that each end after `patience` moves without a new best."""
    n = len(sides)
    shift = heaps.tie_bits(total_weight(level.graph))
    split = _Split(sides, np.zeros(2, np.int64), np.empty(n, np.int64), heaps.make_heaps(n), shift)
    excess, cut, steps, touched = _refine(level, split, np.empty(n, np.uint32), key, patience)
    return Refined(excess, cut, 30_000 + 30 * n + 4 * len(level.graph.neighbors) + 200 * steps + 30 * touched)


@subroutine
def _refine(level: Level, split: _Split, trail: Array, key: int, patience: int) -> tuple[int, int, int, int]:
    graph, sides = level.graph, split.sides
    cut = leeway = 0
    for v in range(len(sides)):
        gain = 0
        for e in edges(graph, v):
            is_cut = i64(sides[v] != sides[graph.neighbors[e]])
            gain += (2 * is_cut - 1) * graph.weights[e]
            cut += is_cut * sides[v] * graph.weights[e]
        split.gains[v] = gain
        split.weights[sides[v]] += level.loads[v]
        leeway = max(leeway, level.loads[v])
        _offer(split, v, random_below(key, v, 2, TIES))

    excess = _excess(level, split)
    step = TIES
    touched = 0
    idle_passes = 0
    best = cut
    while idle_passes < 3:
        excess_before = excess
        cut_before = best
        made = 0
        kept = 0
        improved = 0
        # Passes differ in how far they may stray from balance: a long way moves whole regions.
        # One that starts out of balance goes straight for it, unless that has just failed.
        stray = leeway << random_below(key, step, 1, 7) if excess == 0 or idle_passes else 0
        while made - improved < patience:
            step += 1
            v = _choose(level, split, stray)
            if v == NONE:
                break
            cut -= _move(level, split, v, step)
            trail[made] = v
            made += 1
            touched += len(edges(graph, v))
            # A tie is kept too, so that passes drift along plateaus.
            now = _excess(level, split)
            if now < excess or (now == excess and cut <= best):
                improved = made if now < excess or cut < best else improved
                excess, best, kept = now, cut, made
        for i in range(made - 1, kept - 1, -1):
            cut -= _move(level, split, i64(trail[i]), random_below(key, step + i, 2, TIES))
        for i in range(made):
            _offer(split, i64(trail[i]), random_below(key, step + i, 2, TIES))
        # On a large cut, a pass that gains a few parts in ten thousand is not worth another.
        idle_passes = 0 if excess < excess_before or cut_before - best > abs(best) >> 11 else idle_passes + 1
    return excess, best, step - TIES, touched


@inline
def _excess(level: Level, split: _Split) -> int:
    return max(max(split.weights[0], split.weights[1]) - level.capacity, 0)


@inline
def _choose(level: Level, split: _Split, stray: int) -> int:
    """Take the best move; from the heavier side alone once that is too far over capacity."""
    moves = split.moves
    if _excess(level, split) >= max(stray, 1):
        side = i64(split.weights[1] > split.weights[0])
    else:
        side = i64(moves.sizes[0] == 0 or (moves.sizes[1] > 0 and moves.keys[1, 1] > moves.keys[0, 1]))
    return i64(heaps.pop(moves, side)) if moves.sizes[side] else NONE


@inline
def _offer(split: _Split, v: int, age: int) -> None:
    heaps.put(split.moves, i64(split.sides[v]), v, split.gains[v] << split.shift | age & ((1 << split.shift) - 1))


@inline
def _move(level: Level, split: _Split, v: int, age: int) -> int:
    gain, side = split.gains[v], split.sides[v]
    split.weights[side] -= level.loads[v]
    split.weights[side ^ 1] += level.loads[v]
    split.gains[v], split.sides[v] = -gain, side ^ 1
    for e in edges(level.graph, v):
        u = i64(level.graph.neighbors[e])
        change = 2 * level.graph.weights[e]
        split.gains[u] += change if split.sides[u] == side else -change
        if split.moves.places[u] != ABSENT:
            _offer(split, u, age)
    return gain
