"""Exact elimination of vertices with at most three neighbours.

The best that such a vertex can do is a function of its neighbours' sides, and that function is itself a cut
function on them: the star becomes a triangle. So the vertex leaves the graph, and is put back at the end on
its better side. Each elimination may lower other degrees; trees and series-parallel graphs vanish whole.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, subroutine
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, build, edges, narrowest, total_weight, vertex_count
from gpusearch.search.weights import MAX_TOTAL

NONE = -1
LOOKUP = 64
"""How far along a vertex's list to look for an edge. A miss only leaves a parallel edge for later."""


class Stars(NamedTuple):
    """The eliminated vertices in order, each with the three edges that it had then; a missing one weighs 0."""

    centres: Array
    partners: Array
    weights: Array


class _Lists(NamedTuple):
    """A graph that can change. Edge e is the half-edges 2e and 2e + 1, and is gone once it weighs 0."""

    first: Array
    following: Array
    target: Array
    weight: Array
    degree: Array


def evening_factor(graph: Csr) -> int:
    """2, if the weights can be doubled without a wider type."""
    gain = graph.largest_gain()
    total = int(np.abs(graph.weights).sum())
    return 2 if total <= MAX_TOTAL and narrowest(4 * gain) == narrowest(gain) else 1


@jit
def with_even_weights(graph: Csr) -> Csr:
    """The weights times 4, or as near to that as their sum allows."""
    total = total_weight(graph) // 2
    weights = np.empty(len(graph.weights), np.int64)
    factor = 4 if total <= MAX_TOTAL // 4 else 2 if total <= MAX_TOTAL // 2 else 1
    for e in range(len(weights)):
        weights[e] = factor * graph.weights[e]
    return Csr(graph.offsets, graph.neighbors, weights)


@jit
def eliminate(graph: Csr) -> tuple[Csr, Stars]:
    """The graph that is left, in which the eliminated vertices have no edges, and how to put them back.

    A triangle can need half units. Such a vertex stays, so even weights let more vertices go.
    """
    tails, heads, weights, stars = _eliminate(graph)
    return build(vertex_count(graph), tails, heads, weights), stars


@jit
def restore(stars: Stars, sides: Array) -> None:
    """Put each eliminated vertex on its better side, last out first in."""
    for i in range(len(stars.centres) - 1, -1, -1):
        pull = 0
        for j in range(3):
            pull += stars.weights[i, j] * (1 - 2 * i64(sides[stars.partners[i, j]]))
        if pull:
            sides[stars.centres[i]] = pull > 0


@jit
def _eliminate(graph: Csr) -> tuple[Array, Array, Array, Stars]:
    n = vertex_count(graph)
    room = len(graph.neighbors) // 2 + 3 * n
    lists = _Lists(
        np.full(n, NONE, np.int64),
        np.empty(2 * room, np.int64),
        np.zeros(2 * room, np.int64),
        np.zeros(room, np.int64),
        np.zeros(n, np.int64),
    )
    used = 0
    for v in range(n):
        for e in edges(graph, v):
            if v < graph.neighbors[e]:
                used = _append(lists, used, v, i64(graph.neighbors[e]), graph.weights[e])

    stars = Stars(np.empty(n, np.int64), np.zeros((n + 1, 3), np.int64), np.zeros((n + 1, 3), np.int64))
    count = 0
    waiting = np.empty(n + 3, np.int64)
    for start in range(n):
        waiting[0], depth = start, 1
        while depth:
            depth -= 1
            v = waiting[depth]
            if 0 < lists.degree[v] <= 3 and _cut_out(lists, v, stars.partners[count], stars.weights[count]):
                used = _add_triangle(lists, used, stars.partners[count], stars.weights[count])
                for j in range(3):
                    if stars.weights[count, j] and stars.partners[count, j] < start and depth < n:
                        waiting[depth] = stars.partners[count, j]
                        depth += 1
                stars.centres[count] = v
                count += 1
    done = Stars(stars.centres[:count], stars.partners[:count], stars.weights[:count])
    tails, heads = np.empty(used, np.uint32), np.empty(used, np.uint32)
    for e in range(used):
        tails[e], heads[e] = lists.target[2 * e], lists.target[2 * e + 1]
    return tails, heads, lists.weight[:used], done


@inline
def _cut_out(lists: _Lists, v: int, partners: Array, weights: Array) -> bool:
    """Move v's edges into `partners` and `weights`, unless its triangle would need half units."""
    weights[0] = weights[1] = weights[2] = 0
    half, found = lists.first[v], 0
    while half != NONE:
        if lists.weight[half >> 1]:
            partners[found], weights[found] = lists.target[half], lists.weight[half >> 1]
            found += 1
        half = lists.following[half]
    if _triangle_side(weights[0], weights[1], weights[2]) % 4:
        return False
    half = lists.first[v]
    while half != NONE:
        _reweigh(lists, half, 0)
        half = lists.following[half]
    return True


@inline
def _triangle_side(a: int, b: int, c: int) -> int:
    """Four times the new weight between the partners with weights a and b, where the third has c."""
    return abs(b + c - a) + abs(a + c - b) - abs(a + b + c) - abs(a + b - c)


@inline
def _add_triangle(lists: _Lists, used: int, partners: Array, weights: Array) -> int:
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        weight = _triangle_side(weights[i], weights[j], weights[k]) // 4
        if weight and partners[i] != partners[j]:
            used = _add(lists, used, partners[i], partners[j], weight)
    return used


@subroutine
def _add(lists: _Lists, used: int, v: int, u: int, weight: int) -> int:
    if lists.degree[u] < lists.degree[v]:
        v, u = u, v
    half = lists.first[v]
    for _ in range(LOOKUP):
        if half == NONE:
            break
        if lists.target[half] == u:
            _reweigh(lists, half, lists.weight[half >> 1] + weight)
            return used
        half = lists.following[half]
    return _append(lists, used, v, u, weight)


@inline
def _append(lists: _Lists, used: int, v: int, u: int, weight: int) -> int:
    for half, source, target in ((2 * used, v, u), (2 * used + 1, u, v)):
        lists.target[half] = target
        lists.following[half] = lists.first[source]
        lists.first[source] = half
    _reweigh(lists, 2 * used, weight)
    return used + 1


@inline
def _reweigh(lists: _Lists, half: int, weight: int) -> None:
    change = i64(weight != 0) - i64(lists.weight[half >> 1] != 0)
    lists.degree[lists.target[half]] += change
    lists.degree[lists.target[half ^ 1]] += change
    lists.weight[half >> 1] = weight
