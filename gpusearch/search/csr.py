"""The graph as compiled code sees it: integer weights in compressed sparse rows. Twin: kernels/graph.cuh."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, jit, u64
from gpusearch.graph import Array, Graph

SMALL = 256
"""Up to this many vertices no kernel is compiled for each width of weights, which would cost more than it saves."""
NEARBY = 1 << 15
"""So many vertices in a row fit a core's cache."""
AHEAD = 16
"""How far ahead a walk through a scattered graph asks for its memory."""


_INTEGERS = (np.int8, 7), (np.int16, 15), (np.int32, 31), (np.int64, 63)


class Csr(NamedTuple):
    """Lists of neighbours with their weights, in compressed sparse rows."""

    # The indices are unsigned, which spares Numba its check for negative ones.
    offsets: Array
    neighbors: Array
    weights: Array

    @property
    def n(self) -> int:
        return len(self.offsets) - 1

    @property
    def degrees(self) -> Array:
        return np.diff(self.offsets).astype(np.int64)

    @property
    def mean_degree(self) -> float:
        return len(self.neighbors) / max(self.n, 1)

    @property
    def slowdown(self) -> float:
        """How much longer work takes for the edges whose ends are too far apart to share a cache."""
        vertices = np.flatnonzero(self.degrees)[:: 1 + self.n // 2000]
        spans = np.abs(self.neighbors[(self.offsets[vertices] + self.offsets[vertices + 1]) // 2] - vertices)
        return 1 + 2 * float(np.mean(spans > NEARBY)) if len(spans) else 1.0

    def pairs(self) -> tuple[Array, Array]:
        """The lower and the higher end of each edge."""
        tails = np.repeat(np.arange(self.n, dtype=np.uint32), self.degrees)
        is_first = tails < self.neighbors
        return tails[is_first], self.neighbors[is_first]

    def row_sums(self, per_edge: Array) -> Array:
        """For each vertex, the sum of `per_edge` over its edges."""
        sums = np.zeros(self.n, np.result_type(per_edge, np.int64))
        filled = self.offsets[1:] > self.offsets[:-1]
        # In pieces, as NumPy first makes a wide copy.
        for rows in np.array_split(np.flatnonzero(filled), 1 + len(per_edge) // 2**20):
            if len(rows):
                first, last = self.offsets[rows[0]], self.offsets[rows[-1] + 1]
                sums[rows] = np.add.reduceat(per_edge[first:last], self.offsets[rows] - first, dtype=sums.dtype)
        return sums

    def strengths(self) -> Array:
        """For each vertex, the most that moving it can change a cut."""
        return weight_sums(self).strengths

    def largest_gain(self) -> int:
        return weight_sums(self).largest

    def narrowed(self, least: Any = np.int8) -> "Csr":
        """With weights in the narrowest type, from `least` up, that holds every gain."""
        kind = np.promote_types(narrowest(self.largest_gain()), least)
        return self._replace(weights=self.weights.astype(kind, copy=False))

    def renumbered(self, order: Array) -> "Csr":
        """The graph in which vertex i is this graph's `order[i]`. Only vertices without edges may be left out."""
        return renumber(self, order.astype(np.uint32))


def narrowest(magnitude: int) -> Any:
    """The narrowest integer type that holds ±`magnitude` and keeps its lowest value free as a sentinel."""
    return next(kind for kind, bits in _INTEGERS if magnitude < 1 << bits)


def from_edges(n: int, tails: Array, heads: Array, weights: Array) -> Csr:
    """Parallel edges add up. Loops and edges of weight zero are left out."""
    return build(n, tails.astype(np.uint32), heads.astype(np.uint32), weights.astype(np.int64))


def with_edges(graph: Csr, tails: Array, heads: Array, weights: Array) -> Csr:
    """The graph with these edges added."""
    own_tails = np.repeat(np.arange(graph.n), graph.degrees)
    own = (each[own_tails < graph.neighbors] for each in (own_tails, graph.neighbors, graph.weights))
    return from_edges(graph.n, *(np.append(*both) for both in zip(own, (tails, heads, weights), strict=True)))


def of(graph: Graph, weights: Array) -> Csr:
    """The graph with these integers in place of `graph.weights`."""
    return Csr(
        graph.offsets.astype(np.uint32), graph.neighbors.astype(np.uint32), np.require(weights, np.int64, ["C", "W"])
    )


def localised(graph: Csr) -> tuple[Csr, Array]:
    """The graph numbered breadth first, without edges of weight zero; and the old number of each vertex.

    Neighbours then lie near each other in memory, and greedy colouring needs two colours for a bipartite graph.
    """
    return _breadth_first(graph, int(graph.degrees.argmax()) if graph.n else 0)


class SweepOrder(NamedTuple):
    """An order of the vertices, and where each colour class starts in it."""

    vertices: Array
    classes: Array
    """Where in `vertices` each colour class starts."""


def colour_classes(graph: Csr) -> SweepOrder:
    """Colour the vertices.

    For a `localised` graph. The vertices of a class share no edge, so a GPU may update them at once.

    Within each nearby stretch of a class they go by degree, which keeps a CPU's branches predictable and a
    warp's threads equally busy.
    """
    colours, (stretch, place) = _colour_greedily(graph), np.divmod(np.arange(graph.n), NEARBY)
    keys = np.sort(((colours << 13 | stretch) << 10 | np.minimum(graph.degrees, 1023)) * NEARBY + place)
    starts = np.concatenate([[0], np.cumsum(np.bincount(colours))])
    return SweepOrder((keys // NEARBY >> 10 & 8191) * NEARBY + keys % NEARBY, starts.astype(np.int32))


@jit
def class_starts(graph: Csr) -> Array:
    """For the graph as it is numbered: where each of the longest runs of vertices that share no edge starts."""
    starts = np.zeros(vertex_count(graph) + 1, np.int32)
    count = 0
    for v in range(vertex_count(graph)):
        for e in edges(graph, v):
            if starts[count] <= graph.neighbors[e] < v:
                count += 1
                starts[count] = v
    starts[count + (vertex_count(graph) > 0)] = vertex_count(graph)
    return starts[: count + 2]


@inline
def vertex_count(graph: Csr) -> int:
    return len(graph.offsets) - 1


@inline
def edges(graph: Any, v: int) -> range:
    """The positions of v's edges in `neighbors` and `weights`."""
    at = u64(v)
    return range(u64(graph.offsets[at]), u64(graph.offsets[at + u64(1)]))


@jit
def build(n: int, tails: Array, heads: Array, weights: Array) -> Csr:
    """`from_edges` for compiled callers."""
    ends = np.zeros(n + 1, np.uint32)
    for e in range(len(tails)):
        ends[tails[e] + 1] += 1
        ends[heads[e] + 1] += 1
    for v in range(n):
        ends[v + 1] += ends[v]
    graph = Csr(np.zeros(n + 1, np.uint32), np.empty(ends[n], np.uint32), np.empty(ends[n], np.int64))
    for e in range(len(tails)):
        for v, u in ((tails[e], heads[e]), (heads[e], tails[e])):
            graph.neighbors[ends[v]] = u
            graph.weights[ends[v]] = weights[e]
            ends[v] += 1

    sums = np.zeros(n, np.int64)
    start = kept = 0
    for v in range(n):
        for e in range(start, ends[v]):
            sums[graph.neighbors[e]] += graph.weights[e]
        sums[v] = 0
        for e in range(start, ends[v]):
            u = graph.neighbors[e]
            graph.neighbors[kept] = u
            graph.weights[kept] = sums[u]
            kept += sums[u] != 0
            sums[u] = 0
        start = ends[v]
        graph.offsets[v + 1] = kept
    return Csr(graph.offsets, graph.neighbors[:kept], graph.weights[:kept])


class WeightSums(NamedTuple):
    """Sums over each vertex's edges."""

    signed: Array
    strengths: Array
    """Of their magnitudes."""
    fields: Array
    """The root of the sum of their squares, which is the typical field from random neighbours."""
    largest: int
    """Of all the strengths."""


@jit
def weight_sums(graph: Csr) -> WeightSums:
    n = vertex_count(graph)
    signed = np.zeros(n, np.int64)
    strengths = np.zeros(n, np.int64)
    fields = np.empty(n, np.float64)
    largest = 0
    for v in range(n):
        total, strength, squares = 0, 0, 0.0
        for e in edges(graph, v):
            weight = i64(graph.weights[e])
            total += weight
            strength += abs(weight)
            squares += float(weight) * weight
        signed[v], strengths[v], fields[v] = total, strength, math.sqrt(squares)
        largest = max(largest, strength)
    return WeightSums(signed, strengths, fields, largest)


@inline
def total_weight(graph: Csr) -> int:
    """The sum of the weights' magnitudes, with each edge at both its ends."""
    total = 0
    for weight in graph.weights:
        total += abs(i64(weight))
    return total


@jit
def by_degree(graph: Csr) -> Array:
    """The vertices that have edges, from the lowest degree up."""
    n = vertex_count(graph)
    starts = np.zeros(n + 2, np.uint32)
    for v in range(n):
        starts[min(i64(len(edges(graph, v))), n) + 1] += 1
    isolated = starts[1]
    for degree in range(n):
        starts[degree + 1] += starts[degree]
    order = np.empty(n, np.uint32)
    for v in range(n):
        degree = min(i64(len(edges(graph, v))), n)
        order[starts[degree]] = v
        starts[degree] += 1
    return order[isolated:]


@jit
def cut_weight(graph: Csr, sides: Array) -> int:
    twice = 0
    for v in range(len(sides)):
        for e in edges(graph, v):
            twice += graph.weights[e] * i64(sides[v] != sides[graph.neighbors[e]])
    return twice // 2


@jit
def renumber(graph: Csr, order: Array) -> Csr:
    """`Csr.renumbered` for compiled callers."""
    number = np.empty(vertex_count(graph), np.uint32)
    for v in range(len(order)):
        number[order[v]] = v
    size = len(graph.neighbors)
    result = Csr(np.zeros(len(order) + 1, np.uint32), np.empty(size, np.uint32), np.empty(size, np.int64))
    filled = 0
    for v in range(len(order)):
        for e in edges(graph, order[v]):
            result.neighbors[filled] = number[graph.neighbors[e]]
            result.weights[filled] = graph.weights[e]
            filled += 1
        result.offsets[v + 1] = filled
    return result


@jit
def _breadth_first(graph: Csr, root: int) -> tuple[Csr, Array]:
    n, size = vertex_count(graph), len(graph.neighbors)
    result = Csr(np.zeros(n + 1, np.uint32), np.empty(size, np.uint32), np.empty(size, np.int64))
    order, numbers = np.zeros(n + AHEAD, np.uint32), np.zeros(n, np.uint32)  # numbers count from 1
    found = filled = unseen = 0
    for v in range(n):
        if v == found:
            while numbers[root]:
                root, unseen = unseen, unseen + 1
            order[v], numbers[root] = root, v + 1
            found += 1
        simd.prefetch(graph.offsets, order[v + AHEAD])
        simd.prefetch(graph.neighbors, graph.offsets[order[v + AHEAD // 2]])
        simd.prefetch(graph.weights, graph.offsets[order[v + AHEAD // 2]])
        for e in edges(graph, order[v + AHEAD // 4] if v + AHEAD // 4 < found else order[v]):
            simd.prefetch(numbers, graph.neighbors[e])
        for e in edges(graph, order[v]):
            if graph.weights[e]:
                u = graph.neighbors[e]
                if not numbers[u]:
                    order[found], numbers[u] = u, found + 1
                    found += 1
                result.neighbors[filled], result.weights[filled] = numbers[u] - 1, graph.weights[e]
                filled += 1
        result.offsets[v + 1] = filled
    return Csr(result.offsets, result.neighbors[:filled], result.weights[:filled]), order[:n]


@jit
def _colour_greedily(graph: Csr) -> Array:
    n = vertex_count(graph)
    colours = np.full(n, n, np.int64)
    barred_for = np.full(n + 1, -1, np.int64)
    for v in range(n):
        for e in edges(graph, v):
            barred_for[colours[graph.neighbors[e]]] = v
        colour = 0
        while barred_for[colour] == v:
            colour += 1
        colours[v] = colour
    return colours
