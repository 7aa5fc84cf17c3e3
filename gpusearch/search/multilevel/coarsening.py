"""Ever smaller graphs that stand for a large one."""

from collections.abc import Generator
from random import Random
from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.backends.rng import permutation
from gpusearch.graph import Array
from gpusearch.search.blocks import signed_contraction
from gpusearch.search.csr import Csr, edges


class Layer(NamedTuple):
    """One graph of the hierarchy, and how it came from the next finer one."""

    graph: Csr
    loads: Array
    patterns: Array
    """Only vertices with the same pattern are put together."""
    clusters: Array
    """For each vertex of the next finer layer, its vertex in this one."""
    heaviest: int = 0
    """The greatest of the loads, or 0 in the finest layer."""


def coarsen(graph: Csr, loads: Array, patterns: Array, coarsest: int, rng: Random) -> Generator[int, None, list[Layer]]:
    """The layers from the graph itself down to about `coarsest` vertices. Yields its work as it goes."""
    layers = [Layer(graph, loads, patterns, np.zeros(0, np.uint32))]
    total, pace = int(loads.sum()), rng.uniform(2, 4)
    while (n := layers[-1].graph.n) > coarsest:
        heaviest = int(total * min(pace / n, 2 / coarsest))
        layer = _coarser(layers[-1], rng.getrandbits(63), heaviest)
        yield 30_000 + 70 * n + 20 * len(layers[-1].graph.neighbors)
        if layer.graph.n > 0.95 * n:
            if pace / n > 2 / coarsest:
                break
            pace *= 2
        layers.append(layer)
    return layers


@jit
def summed(finer: Array, clusters: Array, count: int) -> Array:
    """For each of `count` clusters, the sum of a value over its vertices."""
    sums = np.zeros(count, np.int64)
    for v in range(len(clusters)):
        sums[clusters[v]] += finer[v]
    return sums


def cycle_cost(graph: Csr) -> float:
    """The work of coarsening a graph, and of refining on the way back."""
    return 10**6 + 300 * graph.n + 70 * len(graph.neighbors)


@jit
def _coarser(finer: Layer, key: int, heaviest: int) -> Layer:
    n = len(finer.loads)
    clusters, count = _cluster(finer.graph, finer.loads, finer.patterns, _shuffled_nearby(n, key), heaviest)
    patterns = np.empty(count, np.uint16)
    for v in range(n):
        patterns[clusters[v]] = finer.patterns[v]
    graph = signed_contraction(finer.graph, clusters, count, np.zeros(n, np.uint8))
    loads = summed(finer.loads, clusters, count)
    return Layer(graph, loads, patterns, clusters, loads.max())


@jit
def _shuffled_nearby(n: int, key: int) -> Array:
    """A random order that stays within one stretch of vertices at a time, which causes fewer cache misses."""
    stretch = min(n, 1024)
    places = permutation(stretch, key)
    order, count = np.empty(n + 1, np.int64), 0
    for part in permutation(-(-n // stretch), ~key):
        for place in places:
            order[count] = part * stretch + place
            count += order[count] < n
    return order[:n]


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
