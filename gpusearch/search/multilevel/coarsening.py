"""Ever smaller graphs that stand for a large one."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search.blocks import contract
from gpusearch.search.csr import Csr, edges


class Layer(NamedTuple):
    graph: Csr
    loads: Array
    patterns: Array
    """Only vertices with the same pattern are put together."""
    clusters: Array
    """For each vertex of the next finer layer, its vertex in this one."""

    def summed(self, finer: Array) -> Array:
        sums = np.zeros(self.graph.n, np.int64)
        np.add.at(sums, self.clusters, finer)
        return sums


def coarsen(
    graph: Csr, loads: Array, patterns: Array, coarsest: int, rng: np.random.Generator
) -> Generator[int, None, list[Layer]]:
    """The layers from the graph itself down to about `coarsest` vertices. Yields its work as it goes."""
    layers = [Layer(graph, loads, patterns, np.zeros(0, np.uint32))]
    total, pace = int(loads.sum()), rng.uniform(2, 4)
    while (n := graph.n) > coarsest:
        heaviest = int(total * min(pace / n, 2 / coarsest))
        clusters, count = _cluster(graph, layers[-1].loads, layers[-1].patterns, _shuffled_nearby(n, rng), heaviest)
        yield 30_000 + 40 * n + 10 * len(graph.neighbors)
        if count > 0.95 * n:
            if pace / n > 2 / coarsest:
                break
            pace *= 2
        work, graph = 30 * n + 10 * len(graph.neighbors), contract(graph, clusters, count)
        layer = Layer(graph, loads, np.zeros(count, patterns.dtype), clusters)
        layer.patterns[clusters] = layers[-1].patterns
        layers.append(layer._replace(loads=layer.summed(layers[-1].loads)))
        yield work
    return layers


def cycle_cost(graph: Csr) -> float:
    """The work of coarsening a graph, and of refining on the way back."""
    return 10**6 + 300 * graph.n + 70 * len(graph.neighbors)


def _shuffled_nearby(n: int, rng: np.random.Generator) -> Array:
    """A random order that stays within one stretch of vertices at a time, which causes fewer cache misses."""
    stretch = min(n, 1024)
    order = (rng.permutation(-(-n // stretch))[:, None] * stretch + rng.permutation(stretch)).ravel()
    return order[order < n]


@jit
def _cluster(graph: Csr, loads: Array, patterns: Array, order: Array, heaviest: int) -> tuple[Array, int]:
    """Each free vertex joins the neighbour or the cluster that it is tied to most for their weight.

    Unlike a matching, this shrinks the many leaves around a hub too.
    """
    n = len(order)
    leaders, weights = np.arange(n), loads.copy()
    taken, ties = np.zeros(n, np.uint8), np.zeros(n)
    lone = -1
    for v in order:
        if taken[v]:
            continue
        for e in edges(graph, v):
            ties[leaders[graph.neighbors[e]]] += graph.weights[e]
        chosen, highest = -1, 0.0
        for e in edges(graph, v):
            leader = leaders[graph.neighbors[e]]
            rating = (
                ties[leader] * abs(ties[leader]) / (weights[leader] + 0.01) * (1 + (v * 7 + leader * 13) % 31 / 300)
            )
            ties[leader] = 0
            if rating > highest and patterns[leader] == patterns[v] and weights[leader] + loads[v] <= heaviest:
                chosen, highest = leader, rating
        if len(edges(graph, v)) == 0:  # Vertices without edges pair up among themselves.
            if lone >= 0 and patterns[lone] == patterns[v] and weights[lone] + loads[v] <= heaviest:
                chosen, lone = lone, -1
            else:
                lone = v
        if chosen >= 0:
            leaders[v] = chosen
            weights[chosen] += loads[v]
            taken[v] = taken[chosen] = 1
    clusters, count = np.empty(n, np.uint32), 0
    for v in range(n):
        if leaders[v] == v:
            clusters[v] = count
            count += 1
    for v in range(n):
        clusters[v] = clusters[leaders[v]]
    return clusters, count
