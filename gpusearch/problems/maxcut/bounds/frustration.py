"""Bounds from frustrated cycles: those with an odd number of positive edges, of which a cut must break an edge.

An edge is broken if it is positive and not cut, or negative and cut. Where each edge lies on at most two of the
cycles, the lightest set of edges that mends them all is a matching problem (Hadlock; Barahona). On the faces of
a planar graph, that set is what the best cut breaks.
"""

from collections.abc import Generator

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.problems.maxcut.bounds.cycles import Cycles, edge_keys
from gpusearch.search.csr import Csr, cut_weight, edges, vertex_count
from gpusearch.search.slices import Finding

FINEST = 2**24 - 1
"""PyMatching is exact for whole weights up to this."""
TRIES, EDGES_TRIED = 6, 24_000
"""A matching holds up the search, which on a large graph finds the cut sooner than another try would."""


def matching_bound(graph: Csr, cycles: Cycles, rng: np.random.Generator) -> Generator[int, None, Finding]:
    """With the best cut that the matchings gave. On a torus, only some of the lightest ones are cuts."""
    from pymatching import Matching
    from scipy.sparse import csc_matrix

    keys = edge_keys(np.repeat(np.arange(graph.n), graph.degrees), graph.neighbors)
    keys, first, edge_of = np.unique(keys, return_index=True, return_inverse=True)
    weights, columns = graph.weights[first].astype(np.int64), np.searchsorted(keys, edge_keys(*cycles[1:]))
    incidence = csc_matrix((np.ones(len(columns), np.uint8), (cycles.numbers, columns)), (cycles.size, len(keys)))
    incidence.data %= 2  # a face passes a bridge twice
    incidence.eliminate_zeros()
    frustrated = (incidence @ (weights > 0).astype(np.int64) % 2).astype(np.uint8)
    used = np.flatnonzero(np.diff(incidence.indptr))
    # Rounding heavy weights down leaves the bound true.
    grain = -(-int(np.abs(weights).max()) // FINEST)
    costs, best = np.abs(weights[used]) // grain, None
    for attempt in range(np.clip(EDGES_TRIED // len(keys), 1, TRIES)):
        jitter = 1 + rng.random(len(used)) * 0.001 * bool(attempt)
        broken = np.zeros(len(keys), np.uint8)
        if frustrated.any():
            jittered = np.minimum(costs * jitter, FINEST)
            broken[used] = Matching.from_check_matrix(incidence[:, used], weights=jittered).decode(frustrated)
        sides = _spread(graph, ((weights > 0) ^ broken)[edge_of])
        bound = best.bound if best else bound_for(graph, grain * int(costs @ broken[used]))
        if best is None or cut_weight(graph, sides) > best.score:
            best = Finding(cut_weight(graph, sides), sides, bound)
        yield 5000 * len(keys)
        if best.score == bound or not frustrated.any():
            break
    assert best is not None
    return best


def bound_for(graph: Csr, broken: int) -> int:
    """If every cut breaks that much weight. Where the weight at each vertex is even, so is every cut."""
    bound = int(graph.weights.sum(dtype=np.int64, where=graph.weights > 0)) // 2 - broken
    return bound if (graph.row_sums(graph.weights) % 2).any() else bound // 2 * 2


def packing_bound(graph: Csr, work: int) -> Generator[int, None, int]:
    """From short frustrated cycles that share no edge. It serves a graph whose faces are not frustrated."""
    spent, broken, left = 0, 0, np.abs(graph.weights).astype(np.int64)
    for root in range(graph.n):
        parents, v, u, done = _clash_near(graph, left, root)
        if v >= 0:
            places = [_place(graph, *ends) for edge in _cycle(parents, v, u) for ends in (edge, edge[::-1])]
            broken += (lightest := int(left[places].min()))
            left[places] -= lightest
            done += 4000 * len(places)
        spent += done
        yield done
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
def _spread(graph: Csr, is_cut: Array) -> Array:
    """Sides that cut just these edges, as far as a breadth-first tree can tell."""
    n = vertex_count(graph)
    sides, queue, tail, root = np.full(n, 2, np.uint8), np.empty(n, np.int64), 0, 0
    for head in range(n):
        if head == tail:
            while sides[root] != 2:
                root += 1
            sides[root], queue[tail], tail = 0, root, tail + 1
        for e in edges(graph, queue[head]):
            if sides[graph.neighbors[e]] == 2:
                sides[graph.neighbors[e]] = sides[queue[head]] ^ is_cut[e]
                queue[tail], tail = graph.neighbors[e], tail + 1
    return sides


@jit
def _clash_near(graph: Csr, left: Array, root: int) -> tuple[Array, int, int, int]:
    """A tree from `root` on the edges with weight `left`, the ends of one that frustrates it or -1, and the work."""
    n = vertex_count(graph)
    parents, sides, queue = np.full(n, -1, np.int64), np.zeros(n, np.uint8), np.empty(n, np.int64)
    parents[root], queue[0], head, tail = root, root, 0, 1
    while head < tail:
        v, head = queue[head], head + 1
        for e in edges(graph, v):
            u, side = i64(graph.neighbors[e]), sides[v] ^ (graph.weights[e] > 0)
            if left[e] and parents[u] < 0:
                parents[u], sides[u], queue[tail], tail = v, side, u, tail + 1
            elif left[e] and sides[u] != side:
                return parents, v, u, 5000 + 2 * n + 30 * tail
    return parents, -1, -1, 5000 + 2 * n + 30 * tail
