"""Roof duality, after Hammer, Hansen and Simeone: a bound on the cut, and the vertices whose side it settles.

The vertex with the most weight is the anchor, and its edges are the others' fields; for a QUBO they are the linear
terms. If no cycle without the anchor is frustrated, as in a submodular model, every vertex is settled.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.problems.maxcut.bounds.frustration import bound_for
from gpusearch.problems.maxcut.settling import Settled
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.relaxation import relax
from gpusearch.search.stepping import completed

DENSEST, WEAKEST_FIELDS = 44, 0.1
"""A frustrated graph is tried up to this mean degree, if the fields have this share of the weight at a vertex."""
MOST_ENTRIES = 3 * 10**7
"""The network takes about 100 bytes for each entry of the adjacency lists."""


class Roof(NamedTuple):
    """The bound of roof duality, and the vertices that it settles."""

    bound: int
    settled: Settled


def roof_of(graph: Csr) -> Roof | None:
    """The graph's roof dual; None where it could hardly help."""
    if not 0 < len(graph.neighbors) <= MOST_ENTRIES:
        return None
    strengths = graph.strengths()
    anchor = int(strengths.argmax())
    has_fields = graph.mean_degree <= DENSEST and strengths[anchor] >= WEAKEST_FIELDS * strengths.sum(dtype=float)
    # Without any frustration the greedy cut is optimal.
    if has_fields or (not _is_frustrated(graph, anchor) and _is_frustrated(graph, -1)):
        return solve_relaxation(graph, anchor)
    return None


def solve_relaxation(graph: Csr, anchor: int) -> Roof | None:
    """Solve the roof dual by a maximum flow.

    A variable is true if its vertex is on the anchor's side. The loss is the weight that every cut must break.
    """
    tails = np.repeat(np.arange(graph.n, dtype=np.uint32), graph.degrees)
    fields = np.zeros(graph.n, np.int64)
    own = slice(graph.offsets[anchor], graph.offsets[anchor + 1])
    fields[graph.neighbors[own]] = -graph.weights[own]
    is_kept = (tails < graph.neighbors) & (tails != anchor) & (graph.neighbors != anchor)
    weights = graph.weights[is_kept]
    arcs = 2 * tails[is_kept], 2 * graph.neighbors[is_kept] + (weights > 0), np.abs(weights), np.abs(weights)
    if (found := completed(relax(fields, *arcs))) is None:
        return None
    found.signs[anchor] = 1
    vertices = np.flatnonzero(found.signs)
    return Roof(bound_for(graph, found.loss), Settled.of(graph.n, anchor, vertices, found.signs[vertices] < 0))


@jit
def _is_frustrated(graph: Csr, without: int) -> bool:
    """Whether every cut breaks an edge that does not touch the vertex `without`."""
    n = vertex_count(graph)
    spins = np.zeros(n, np.int8)
    queue = np.empty(n, np.uint32)
    for root in range(n):
        if spins[root] or root == without:
            continue
        spins[root] = 1
        queue[0] = root
        head = 0
        tail = 1
        while head < tail:
            v, head = queue[head], head + 1
            for e in edges(graph, v):
                u = graph.neighbors[e]
                wanted = -spins[v] if graph.weights[e] > 0 else spins[v]
                if spins[u] == -wanted:
                    return True
                if not spins[u] and u != without:
                    spins[u], queue[tail], tail = wanted, u, tail + 1
    return False
