"""The cliques next to one, found from the edges alone: a vertex more, a vertex less, or one in place of another."""

from collections.abc import Iterator

import numpy as np

from gpusearch.graph import Array, Graph


def neighbours_of(graph: Graph, loads: Array, is_free: Array, clique: Array) -> Iterator[Array]:
    """The neighbouring cliques as labels, heaviest first. Only the free vertices change."""
    members = np.flatnonzero(clique)
    links, linked_sum = np.zeros((2, graph.n), np.int64)
    for v in members.tolist():
        adjacent = graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]]
        links[adjacent] += 1
        linked_sum[adjacent] += v
    is_outside = is_free & (clique == 0)
    added = np.flatnonzero(is_outside & (links == len(members)))
    swapped = np.flatnonzero(is_outside & (links == len(members) - 1))
    nobody = graph.n
    entering = np.concatenate([added, swapped, np.full(len(members), nobody)])
    leaving = np.concatenate([np.full(len(added), nobody), members.sum() - linked_sum[swapped], members])
    loads, is_free = np.append(loads, 0), np.append(is_free, True)
    for move in np.argsort(loads[leaving] - loads[entering], kind="stable").tolist():
        if is_free[leaving[move]]:
            labels = np.append(clique, np.uint8(0))
            labels[leaving[move]] = 0
            labels[entering[move]] = 1
            yield labels[:-1]
