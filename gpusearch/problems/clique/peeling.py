"""Core numbers, greedy solutions and bounds, all in time and memory linear in the graph."""

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges, vertex_count


@jit
def peel(graph: Csr) -> tuple[Array, Array]:
    """Remove a vertex of least degree, again and again. Returns that order, and each vertex's core number.

    The bucket method of Batagelj and Zaversnik. A vertex of a k-clique has core number k - 1 or more.
    """
    n = vertex_count(graph)
    cores = np.empty(n, np.int32)
    order = np.empty(n, np.uint32)
    place = np.empty(n, np.int32)
    starts = np.zeros(n + 2, np.int64)
    for v in range(n):
        cores[v] = len(edges(graph, v))
        starts[cores[v] + 2] += 1
    for degree in range(n):
        starts[degree + 2] += starts[degree + 1]
    for v in range(n):
        place[v] = starts[cores[v] + 1]
        order[place[v]] = v
        starts[cores[v] + 1] += 1
    for i in range(n):
        v = order[i]
        for e in edges(graph, v):
            u = graph.neighbors[e]
            if cores[u] > cores[v]:
                front = order[starts[cores[u]]]
                order[place[u]], order[place[front]] = front, u
                place[u], place[front] = place[front], place[u]
                starts[cores[u]] += 1
                cores[u] -= 1
    return order, cores


@jit
def greedy_set(graph: Csr, order: Array, independent: bool) -> Array:
    """Take each vertex in turn if it is adjacent to all those taken before; or, for `independent`, to none."""
    chosen, adjacent = np.zeros(len(order), np.uint8), np.zeros(len(order), np.int32)
    size = 0
    for v in order:
        if adjacent[v] == (0 if independent else size):
            chosen[v] = 1
            size += 1
            for e in edges(graph, v):
                adjacent[graph.neighbors[e]] += 1
    return chosen


@jit
def matching_size(graph: Csr, order: Array) -> int:
    """The edges of a greedy matching. An independent set lacks at least one end of each of its edges."""
    matched = np.zeros(len(order), np.uint8)
    size = 0
    for v in order:
        for e in edges(graph, v):
            if not matched[v] and not matched[graph.neighbors[e]]:
                matched[v] = matched[graph.neighbors[e]] = 1
                size += 1
    return size
