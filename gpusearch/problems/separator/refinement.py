"""Refinement of a separator itself, after Ashcraft and Liu, in passes that each push it toward one shore.

A vertex leaves the separator for one shore, and draws its neighbours in the other shore into it. As nothing moves
back within a pass, the separator sweeps through the graph like a front, and the lightest one on the way is kept.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, subroutine
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.problems.separator.repair import SEPARATOR
from gpusearch.search import heaps
from gpusearch.search.csr import Csr, edges
from gpusearch.search.heaps import ABSENT, Heaps

TIES = 1 << 10


class Level(NamedTuple):
    """One graph of a multilevel cycle, with its limit."""

    graph: Csr
    loads: Array
    """What each vertex weighs in the separator."""
    sizes: Array
    """How much it counts toward a shore's `limit`."""
    limit: int


class Refined(NamedTuple):
    """What a refinement has come to, and its work."""

    excess: int
    """By how much the shores are over their limit; more than that if one is empty."""
    weight: int
    work: int


class _Front(NamedTuple):
    """The arrays that a pass changes as it goes."""

    labels: Array
    sizes: Array
    """The total for each label."""
    gains: Array
    moves: Heaps
    members: Array
    """The separator's vertices at the start of the pass, and then each one that is drawn in."""
    trail: Array
    """For each move its vertex, and the length of `members` before it."""
    shift: int
    """The bits below a gain, by which the latest of equal moves goes first."""


@jit
def refine(level: Level, labels: Array, key: int, patience: int) -> Refined:
    """Improve `labels` in place, by passes that each end after `patience` moves without a new best."""
    n = len(labels)
    front = _Front(
        labels=labels,
        sizes=np.zeros(3, np.int64),
        gains=np.empty(n, np.int64),
        moves=heaps.make_heaps(n),
        members=np.empty(n, np.uint32),
        trail=np.empty((n, 2), np.uint32),
        shift=heaps.tie_bits(level.loads.sum()),
    )
    excess, weight, steps, touched = _refine(level, front, key, patience)
    return Refined(excess, weight, 30_000 + 5 * n + 150 * steps + 12 * touched)


@subroutine
def _refine(level: Level, front: _Front, key: int, patience: int) -> tuple[int, int, int, int]:
    labels = front.labels
    weight = count = 0
    for v in range(len(labels)):
        front.sizes[labels[v]] += level.sizes[v]
        if labels[v] == SEPARATOR:
            weight += level.loads[v]
            front.members[count] = v
            count += 1
    excess = _excess(level, front)
    shore = i64(front.sizes[1] < front.sizes[0])
    step, touched, idle_passes = TIES, 0, 0
    while idle_passes < 4:
        for i in range(count):
            touched += _add_candidate(level, front, i64(front.members[i]), shore, random_below(key, step + i, 0, TIES))
        step += count
        excess_before = excess
        weight_before = weight
        now = weight
        made = 0
        kept = 0
        improved = 0
        while front.moves.sizes[0] and made - improved < patience:
            v = i64(heaps.pop(front.moves, 0))
            if front.sizes[shore] + level.sizes[v] > level.limit:
                continue
            step += 1
            now -= front.gains[v]
            front.trail[made, 0], front.trail[made, 1] = v, count
            made += 1
            count, work = _move(level, front, v, shore, count, step)
            touched += work
            over = _excess(level, front)
            if over < excess or (over == excess and now <= weight):
                improved = made if over < excess or now < weight else improved
                excess, weight, kept = over, now, made
        count = _end_pass(level, front, shore, count, made, kept)
        idle_passes = 0 if excess < excess_before or weight_before - weight > weight >> 11 else idle_passes + 1
        shore ^= 1
    return excess, weight, step - TIES, touched


@inline
def _excess(level: Level, front: _Front) -> int:
    zero, one = front.sizes[0], front.sizes[1]
    return max(zero - level.limit, 0) + max(one - level.limit, 0) + (i64(zero == 0) + i64(one == 0) << 32)


@inline
def _relabel(level: Level, front: _Front, v: int, label: int) -> None:
    front.sizes[front.labels[v]] -= level.sizes[v]
    front.sizes[label] += level.sizes[v]
    front.labels[v] = label


@inline
def _offer(front: _Front, v: int, age: int) -> None:
    heaps.put(front.moves, 0, v, front.gains[v] << front.shift | age & ((1 << front.shift) - 1))


@inline
def _add_candidate(level: Level, front: _Front, v: int, shore: int, age: int) -> int:
    graph, gain = level.graph, level.loads[v]
    for e in edges(graph, v):
        gain -= level.loads[graph.neighbors[e]] * (front.labels[graph.neighbors[e]] == shore ^ 1)
    front.gains[v] = gain
    _offer(front, v, age)
    return len(edges(graph, v))


@inline
def _move(level: Level, front: _Front, v: int, shore: int, count: int, age: int) -> tuple[int, int]:
    """Move v into a shore, and draw its neighbours in the other into the separator.

    Returns the new length of `members`, and the edges looked at.
    """
    graph = level.graph
    touched = len(edges(level.graph, v))
    _relabel(level, front, v, shore)
    for e in edges(graph, v):
        drawn = i64(graph.neighbors[e])
        if front.labels[drawn] == shore ^ 1:
            _relabel(level, front, drawn, i64(SEPARATOR))
            front.members[count] = drawn
            count += 1
            for f in edges(graph, drawn):
                u = i64(graph.neighbors[f])
                if front.moves.places[u] != ABSENT:
                    front.gains[u] += level.loads[drawn]
                    _offer(front, u, age)
            touched += 2 * _add_candidate(level, front, drawn, shore, age)
    return count, touched


@inline
def _end_pass(level: Level, front: _Front, shore: int, count: int, made: int, kept: int) -> int:
    """Take back all but `kept` moves, and list the separator anew; returns its length."""
    for i in range(count):
        front.moves.places[front.members[i]] = ABSENT
    front.moves.sizes[0] = 0
    for i in range(kept, made):
        _relabel(level, front, i64(front.trail[i, 0]), i64(SEPARATOR))
    last = i64(front.trail[kept, 1]) if kept < made else count
    for i in range(last, count):
        _relabel(level, front, i64(front.members[i]), shore ^ 1)
    count = 0
    for i in range(last):
        front.members[count] = front.members[i]
        count += front.labels[front.members[i]] == SEPARATOR
    return count
