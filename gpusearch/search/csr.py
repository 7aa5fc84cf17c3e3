"""The graph as compiled code sees it: integer weights in compressed sparse rows. Twin: kernels/graph.cuh."""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, u64
from gpusearch.graph import Array


class Csr(NamedTuple):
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

    def row_sums(self, per_edge: Array) -> Array:
        """For each vertex, the sum of `per_edge` over its edges."""
        sums = np.add.reduceat(np.append(per_edge, 0), self.offsets[:-1]) if self.n else np.zeros(0, np.int64)
        return np.where(self.offsets[1:] > self.offsets[:-1], sums, 0)

    def largest_gain(self) -> int:
        """The most that moving one vertex can change a cut."""
        return int(self.row_sums(np.abs(self.weights)).max(initial=0))

    def narrowed(self, headroom: int = 0) -> "Csr":
        """With weights in the narrowest type that holds every gain, plus `headroom`."""
        return self._replace(weights=self.weights.astype(narrowest(self.largest_gain() + headroom)))

    def renumbered(self, order: Array) -> "Csr":
        """The graph in which vertex i is this graph's `order[i]`. Only vertices without edges may be left out."""
        return _renumber(self, order.astype(np.uint32))


def narrowest(magnitude: int) -> Any:
    """The narrowest integer type that holds ±`magnitude` and keeps its lowest value free as a sentinel."""
    return next(kind for kind in (np.int8, np.int16, np.int32, np.int64) if magnitude <= np.iinfo(kind).max)


def from_edges(n: int, tails: Array, heads: Array, weights: Array) -> Csr:
    """Parallel edges add up. Loops and edges of weight zero are left out."""
    return build(n, tails.astype(np.uint32), heads.astype(np.uint32), weights.astype(np.int64))


def colour_classes(graph: Csr) -> tuple[Array, Array]:
    """An order for sweeps, and where in it each colour class starts.

    The vertices of a class share no edge, so a GPU may update them at once. Within a class they go by
    degree, which keeps a CPU's branches predictable and a warp's threads equally busy.
    """
    degrees = graph.degrees
    colours = _colour_greedily(graph, _breadth_first(graph, np.argsort(-degrees, kind="stable")))
    starts = np.concatenate([[0], np.cumsum(np.bincount(colours))])
    return np.lexsort((degrees, colours)), starts.astype(np.int32)


@inline
def vertex_count(graph: Csr) -> int:
    return len(graph.offsets) - 1


@inline
def edges(graph: Csr, v: int) -> range:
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


@jit
def cut_weight(graph: Csr, sides: Array) -> int:
    twice = 0
    for v in range(len(sides)):
        for e in edges(graph, v):
            twice += graph.weights[e] * i64(sides[v] != sides[graph.neighbors[e]])
    return twice // 2


@jit
def _renumber(graph: Csr, order: Array) -> Csr:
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
def _breadth_first(graph: Csr, roots: Array) -> Array:
    """Colouring in this order needs two colours for a bipartite graph, however it is numbered."""
    order = np.empty(len(roots), np.uint32)
    seen = np.zeros(len(roots), np.uint8)
    head = tail = 0
    for root in roots:
        if not seen[root]:
            seen[root] = 1
            order[tail] = root
            tail += 1
        while head < tail:
            for e in edges(graph, order[head]):
                if not seen[graph.neighbors[e]]:
                    seen[graph.neighbors[e]] = 1
                    order[tail] = graph.neighbors[e]
                    tail += 1
            head += 1
    return order


@jit
def _colour_greedily(graph: Csr, order: Array) -> Array:
    n = len(order)
    colours = np.full(n, n, np.int64)
    barred_for = np.full(n + 1, -1, np.int64)
    for v in order:
        for e in edges(graph, v):
            barred_for[colours[graph.neighbors[e]]] = v
        colour = 0
        while barred_for[colour] == v:
            colour += 1
        colours[v] = colour
    return colours
