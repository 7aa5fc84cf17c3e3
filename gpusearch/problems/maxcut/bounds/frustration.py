"""Bounds from frustrated cycles: those with an odd number of positive edges, of which a cut must break an edge.

An edge is broken if it is positive and not cut, or negative and cut.
"""

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges, vertex_count


def bound_for(graph: Csr, broken: int) -> int:
    """The bound if every cut breaks that much weight. Where the weight at each vertex is even, so is every cut."""
    bound = int(graph.weights.sum(dtype=np.int64, where=graph.weights > 0)) // 2 - broken
    return bound if (graph.row_sums(graph.weights) % 2).any() else bound // 2 * 2


def packing_bound(graph: Csr, work: int) -> int:
    """A bound from short frustrated cycles that share no edge. It serves a graph whose faces are not frustrated."""
    spent = 0
    broken = 0
    left = np.abs(graph.weights).astype(np.int64)
    for root in range(graph.n):
        parents, v, u, done = _clash_near(graph, left, root)
        if v >= 0:
            places = [_place(graph, *ends) for edge in _cycle(parents, v, u) for ends in (edge, edge[::-1])]
            lightest = int(left[places].min())
            broken += lightest
            left[places] -= lightest
            done += 4000 * len(places)
        spent += done
        if spent > work:
            break
    return bound_for(graph, broken)


def _cycle(parents: Array, v: int, u: int) -> set[tuple[int, int]]:
    """The edge from v to u, and those of the tree's path between them."""
    cycle = {(v, u)}
    for end in (v, u):
        while (parent := int(parents[end])) != end:
            cycle ^= {(end, parent)}
            end = parent
    return cycle


def _place(graph: Csr, v: int, u: int) -> int:
    return int(graph.offsets[v]) + graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]].tolist().index(u)


@jit
def _clash_near(graph: Csr, left: Array, root: int) -> tuple[Array, int, int, int]:
    """A tree from `root` on the edges with weight `left`, the ends of one that frustrates it or -1, and the work."""
    n = vertex_count(graph)
    parents = np.full(n, -1, np.int64)
    sides = np.zeros(n, np.uint8)
    queue = np.empty(n, np.int64)
    parents[root] = root
    queue[0] = root
    head = 0
    tail = 1
    while head < tail:
        v, head = queue[head], head + 1
        for e in edges(graph, v):
            u = i64(graph.neighbors[e])
            side = sides[v] ^ (graph.weights[e] > 0)
            if left[e] and parents[u] < 0:
                parents[u], sides[u], queue[tail], tail = v, side, u, tail + 1
            elif left[e] and sides[u] != side:
                return parents, v, u, 5000 + 2 * n + 30 * tail
    return parents, -1, -1, 5000 + 2 * n + 30 * tail
