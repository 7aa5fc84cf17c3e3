"""From any labels to a feasible separator."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges

SEPARATOR = 2


class SeparatorProblem(NamedTuple):
    """The graph, its vertex weights and the shore limit."""

    graph: Csr
    """Its weights are all 1."""
    loads: Array
    """The vertex weights."""
    limit: int
    """The most vertices in a shore."""


@jit
def repair(problem: SeparatorProblem, labels: Array, order: Array) -> bool:
    """Cover the edges between the shores, trim the shores to size, and take back what can be; in `order`.

    Returns whether both shores have a vertex.
    """
    graph, sizes = problem.graph, np.zeros(3, np.int64)
    for v in order:
        if labels[v] != SEPARATOR and _touches(graph, labels, v, 1 - labels[v]):
            labels[v] = SEPARATOR
        sizes[labels[v]] += 1
    for v in order:
        if labels[v] != SEPARATOR and sizes[labels[v]] > problem.limit:
            sizes[labels[v]] -= 1
            labels[v] = SEPARATOR
    for i in range(len(order) - 1, -1, -1):
        v, smaller = order[i], i64(sizes[1] < sizes[0])
        for shore in (smaller, 1 - smaller):
            if labels[v] == SEPARATOR and sizes[shore] < problem.limit and not _touches(graph, labels, v, 1 - shore):
                labels[v] = shore
                sizes[shore] += 1
    return sizes[0] > 0 and sizes[1] > 0


@jit
def cover_cut(graph: Csr, sizes: Array, labels: Array) -> None:
    """Turn a split into a separator: the vertices of its larger side that touch the smaller."""
    surplus = 0
    for v in range(len(labels)):
        surplus += sizes[v] if labels[v] else -sizes[v]
    larger = i64(surplus > 0)
    for v in range(len(labels)):
        if labels[v] == larger and _touches(graph, labels, v, 1 - larger):
            labels[v] = SEPARATOR


@inline
def _touches(graph: Csr, labels: Array, v: int, shore: int) -> bool:
    for e in edges(graph, v):  # noqa: SIM110
        if labels[graph.neighbors[e]] == shore:
            return True
    return False


def mirrored(labels: Array) -> Array:
    """The same separator, with the two shores exchanged."""
    return np.array([1, 0, SEPARATOR], np.uint8)[labels]


def lightest_first(problem: SeparatorProblem, rng: np.random.Generator) -> Array:
    order = rng.permutation(problem.graph.n)
    return order[np.argsort(problem.loads[order], kind="stable")]
