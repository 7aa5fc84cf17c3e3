"""Fiduccia and Mattheyses' refinement, which also restores a lost balance."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.search import ranking
from gpusearch.search.csr import Csr, edges
from gpusearch.search.ranking import ABSENT, NONE, SIDE, Ranking, touch

LOCKED = ABSENT


class Level(NamedTuple):
    graph: Csr
    loads: Array
    """The vertex weights."""
    capacity: int
    """The most that a side may weigh."""


class Outcome(NamedTuple):
    excess: int
    """By how much the heavier side is over capacity."""
    cut: int
    work: int


def refine(level: Level, sides: Array, key: int, patience: int = 200) -> Outcome:
    """Improve `sides` in place, by passes that each end after `patience` moves without a new best."""
    moves = ranking.make_ranking(level.graph.n, np.int64)
    # Below each gain go the bits of the step that last changed it. Of equal gains the latest then wins,
    # which moves whole regions, where random ties only fray the cut.
    shift = min(24, 61 - int(np.abs(level.graph.weights).sum()).bit_length())
    return Outcome(*_refine(level, sides, moves, shift, key, patience))


@jit
def _refine(level: Level, sides: Array, moves: Ranking, shift: int, key: int, patience: int) -> tuple[int, int, int]:
    graph, n = level.graph, len(sides)
    weights, cut, leeway = np.zeros(2, np.int64), 0, 0
    for v in range(n):
        gain = 0
        for e in edges(graph, v):
            is_cut = i64(sides[v] != sides[graph.neighbors[e]])
            gain += (2 * is_cut - 1) * graph.weights[e]
            cut += is_cut * sides[v] * graph.weights[e]
        moves.gains[v], moves.kinds[v] = gain << shift, sides[v]
        weights[sides[v]] += level.loads[v]
        leeway = max(leeway, level.loads[v])
    ranking.rank_all(moves)

    trail = np.empty(n, np.int64)
    best, step, idle_passes = (_excess(level, weights), cut), 0, 0
    while idle_passes < 3:
        before, made, kept, improved = best, 0, 0, 0
        # Passes differ in how far they may stray from balance: a long way moves whole regions.
        # One that starts out of balance goes straight for it, unless that has just failed.
        stray = leeway << random_below(key, step, 1, 7) if best[0] == 0 or idle_passes else 0
        while made - improved < patience:
            step += 1
            v = _choose(level, moves, weights, stray, random_below(key, step, 0, n))
            if v == NONE:
                break
            cut -= _move(level, moves, weights, v, shift, step)
            moves.kinds[v] |= LOCKED
            trail[made] = v
            made += 1
            # A tie is kept too, so that passes drift along plateaus.
            if (_excess(level, weights), cut) <= best:
                improved = made if (_excess(level, weights), cut) < best else improved
                best, kept = (_excess(level, weights), cut), made
        for i in range(made - 1, -1, -1):
            moves.kinds[trail[i]] &= SIDE
            if i >= kept:
                cut -= _move(level, moves, weights, trail[i], shift, 0)
            touch(moves, trail[i])
        idle_passes = 0 if best < before else idle_passes + 1
    for v in range(n):
        sides[v] = moves.kinds[v]
    return (
        best[0],
        best[1],
        10 * n + 3 * len(graph.neighbors) + step * (200 + n // 200 + 6 * len(graph.neighbors) // max(n, 1)),
    )


@inline
def _excess(level: Level, weights: Array) -> int:
    return max(max(weights[0], weights[1]) - level.capacity, 0)


@inline
def _choose(level: Level, moves: Ranking, weights: Array, stray: int, tie: int) -> int:
    """The best move; from the heavier side alone once that is too far over capacity."""
    care = SIDE if _excess(level, weights) >= max(stray, 1) else 0
    return ranking.best_move(moves, care, care & (weights[1] > weights[0]), ranking.no_floor(moves), tie)


@inline
def _move(level: Level, moves: Ranking, weights: Array, v: int, shift: int, step: int) -> int:
    gain, side = moves.gains[v] >> shift, moves.kinds[v] & SIDE
    weights[side] -= level.loads[v]
    weights[1 - side] += level.loads[v]
    moves.gains[v] = -gain << shift
    moves.kinds[v] ^= SIDE
    for e in edges(level.graph, v):
        u, change = level.graph.neighbors[e], 2 * level.graph.weights[e]
        gained = (moves.gains[u] >> shift) + (change if moves.kinds[u] & SIDE == side else -change)
        moves.gains[u] = gained << shift | step & ((1 << shift) - 1)
        touch(moves, u)
    return gain
