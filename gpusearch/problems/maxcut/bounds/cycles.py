"""Cycles that use each edge at most twice, as the faces of a surface do, found from the graph alone."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges, vertex_count

HUB = 40
"""No short cycle is looked for through a vertex with more edges."""


class Cycles(NamedTuple):
    """Some cycles of a graph. Cycle `numbers[i]` has the edge from `tails[i]` to `heads[i]`."""

    numbers: Array
    tails: Array
    heads: Array

    @property
    def size(self) -> int:
        return int(self.numbers.max(initial=-1)) + 1


def short_faces(graph: Csr) -> tuple[Cycles, int]:
    """Triangles and then squares without a chord, as far as the edges allow; and how many there are in all."""
    rings = _short_cycles(graph)
    following = np.roll(rings, -1, axis=1)
    is_edge = rings != following  # a triangle lists its first vertex again
    _, numbers, uses = np.unique(edge_keys(rings, following), return_inverse=True, return_counts=True)
    numbers = np.where(is_edge, numbers.reshape(rings.shape), -1)
    # A cycle that is no face shares all of its edges with two that are.
    order = np.lexsort((np.where(is_edge, uses[numbers], 99).min(axis=1, initial=99), is_edge.sum(axis=1)))
    chosen = order[_twice_at_most(numbers[order], len(uses))]
    which, place = np.nonzero(is_edge[chosen])
    return Cycles(which, rings[chosen][which, place], following[chosen][which, place]), len(rings)


def may_be_planar(graph: Csr, faces: Cycles, short_cycles: int) -> bool:
    """Whether the graph is worth a test for planarity.

    By Euler's formula, a planar graph with many edges has many short faces. Few of its short cycles are no face.
    """
    n, m = graph.n, len(graph.neighbors) // 2
    fewest = 5 * (m - n + 2) - 2 * m - 2 * graph.degrees[graph.degrees > HUB].sum()
    return m <= 3 * n - 6 and fewest <= 2 * short_cycles <= 3 * faces.size + 100


def around(lengths: Array, vertices: Array) -> Cycles:
    """The cycles of these lengths, from their vertices in a row."""
    ends = np.cumsum(lengths)
    following = np.arange(1, len(vertices) + 1)
    following[ends - 1] = ends - lengths
    return Cycles(np.repeat(np.arange(len(lengths)), lengths), vertices, vertices[following])


def edge_keys(tails: Array, heads: Array) -> Array:
    return np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads).astype(np.int64)


@jit
def _short_cycles(graph: Csr) -> Array:
    """List each short cycle once, from its lowest vertex. It stops when it has far more than a surface could."""
    n = vertex_count(graph)
    offsets = graph.offsets
    neighbors = graph.neighbors
    rings = np.empty((2 * len(neighbors), 4), np.int64)
    count = 0
    beside_v, beside_a = np.full(n, -1, np.int64), np.full(n, -1, np.int64)
    for v in range(n):
        for e in edges(graph, v):
            beside_v[neighbors[e]] = v
        for e in edges(graph, v):
            a = i64(neighbors[e])
            if a < v or max(len(edges(graph, v)), len(edges(graph, a))) > HUB:
                continue
            for f in edges(graph, a):
                beside_a[neighbors[f]] = a
            for b in neighbors[offsets[v] : offsets[v + 1]]:
                if b <= a or len(edges(graph, b)) > HUB:
                    continue
                for c in neighbors[offsets[b] : offsets[b + 1]]:
                    closes = c == a or (beside_a[b] != a and c > v and beside_a[c] == a and beside_v[c] != v)
                    if closes and count < len(rings):
                        rings[count, 0], rings[count, 1] = v, a
                        rings[count, 2], rings[count, 3] = (i64(b), v) if c == a else (i64(c), i64(b))
                        count += 1
    return rings[:count]


@jit
def _twice_at_most(numbers: Array, count: int) -> Array:
    uses = np.zeros(count, np.uint8)
    chosen = np.ones(len(numbers), np.bool_)
    for i in range(len(numbers)):
        for edge in numbers[i]:
            chosen[i] &= edge < 0 or uses[edge] < 2
        for edge in numbers[i]:
            uses[edge] += edge >= 0 and chosen[i]
    return chosen
