"""From any labels to a feasible separator."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges

SEPARATOR = 2


class Terrain(NamedTuple):
    graph: Csr
    """Its weights are all 1."""
    loads: Array
    """The vertex weights."""
    limit: int
    """The most vertices in a shore."""


@jit
def repair(terrain: Terrain, labels: Array, order: Array) -> bool:
    """Cover the edges between the shores, trim the shores to size, and take back what can be; in `order`.

    Returns whether both shores have a vertex.
    """
    graph, sizes = terrain.graph, np.zeros(3, np.int64)
    for v in order:
        if labels[v] != SEPARATOR and _touches(graph, labels, v, 1 - labels[v]):
            labels[v] = SEPARATOR
        sizes[labels[v]] += 1
    for v in order:
        if labels[v] != SEPARATOR and sizes[labels[v]] > terrain.limit:
            sizes[labels[v]] -= 1
            labels[v] = SEPARATOR
    for i in range(len(order) - 1, -1, -1):
        v, smaller = order[i], i64(sizes[1] < sizes[0])
        for shore in (smaller, 1 - smaller):
            if labels[v] == SEPARATOR and sizes[shore] < terrain.limit and not _touches(graph, labels, v, 1 - shore):
                labels[v] = shore
                sizes[shore] += 1
    return sizes[0] > 0 and sizes[1] > 0


@inline
def _touches(graph: Csr, labels: Array, v: int, shore: int) -> bool:
    for e in edges(graph, v):  # noqa: SIM110
        if labels[graph.neighbors[e]] == shore:
            return True
    return False


def lightest_first(terrain: Terrain, rng: np.random.Generator) -> Array:
    order = rng.permutation(terrain.graph.n)
    return order[np.argsort(terrain.loads[order], kind="stable")]
