"""One multilevel cycle: coarsen the graph, split the coarsest, and refine on the way back up."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search.blocks import contract, patterns_of
from gpusearch.search.csr import Csr, edges
from gpusearch.search.multilevel.anneal_kernel import BisectionAnnealSettings, anneal_in_slices
from gpusearch.search.multilevel.refinement import Level, Outcome, refine
from gpusearch.search.settings import setting

GROWN_SIZES = (20, 60, 180)
TRIES = 8
"""The sizes of the coarsest graph in a cycle that grows regions, and how many it grows."""


@dataclass(frozen=True)
class CycleSettings:
    annealed: float = setting(0.5, 0, 1)
    """The share of the cycles that stop coarsening early, and anneal their coarsest graph.

    That finds splits that growing a region does not, such as those with a side in several pieces.
    """
    coarsest: tuple[int, ...] = setting((150, 400, 1000, 2500), 2)
    """The size of the graph that they anneal is drawn from these."""
    sweeps: int = setting(400, 1)
    hot: float = setting(0.6, 0.001, 1000)


def bisect(
    finest: Level, parents: list[Array], settings: CycleSettings, seed: int
) -> Generator[int, None, tuple[Outcome, Array]]:
    """A split from scratch; or, given `parents`, an improvement of the first that can take parts of the others.

    No edge that a parent cuts is contracted, so each of them is a split of the coarsest graph too.
    Yields its work as it goes.
    """
    rng = np.random.default_rng(seed)
    anneals = rng.random() < settings.annealed
    coarsest = int(rng.choice(settings.coarsest if anneals else GROWN_SIZES))
    total, pace = int(finest.loads.sum()), rng.uniform(2, 4)
    level, patterns, stack = finest, patterns_of(parents[::-1], finest.graph.n), []
    while (n := level.graph.n) > coarsest:
        heaviest = int(total * min(pace / n, 2 / coarsest))
        clusters, count = _cluster(level.graph, level.loads, patterns, _shuffled_nearby(n, rng), heaviest)
        if count > 0.95 * n:
            if pace / n > 2 / coarsest:
                break
            pace *= 2
        stack.append((level, clusters))
        coarse_patterns, loads = np.zeros(count, patterns.dtype), np.zeros(count, np.int64)
        coarse_patterns[clusters] = patterns
        np.add.at(loads, clusters, level.loads)
        yield 60 * n + 25 * len(level.graph.neighbors)
        # A coarse split may be off balance by about a vertex, which the finer levels mend at little cost.
        capacity = finest.capacity + int(loads.max()) // 3
        level, patterns = Level(contract(level.graph, clusters, count), loads, capacity), coarse_patterns

    starts = [(patterns & 1).astype(np.uint8)] if parents else []
    if anneals:
        cooling = BisectionAnnealSettings(hot=settings.hot, pressure=0.6, sweeps=settings.sweeps)
        starts.append((yield from anneal_in_slices(level, cooling, seed)))
    starts = starts or [grow_region(level, rng) for _ in range(TRIES if level.graph.n < 2000 else 1)]
    outcomes = [refine(level, sides, _key(rng), _patience(level)) for sides in starts]
    yield sum(outcome.work for outcome in outcomes)
    outcome, sides = min(zip(outcomes, starts, strict=True), key=lambda pair: pair[0])
    for level, clusters in reversed(stack):
        sides = sides[clusters]
        outcome = refine(level, sides, _key(rng), _patience(level))
        yield outcome.work
    return outcome, sides


def grow_region(level: Level, rng: np.random.Generator, weight: int | None = None) -> Array:
    """Side 1 grows breadth first from random seeds until it has `weight`, by default half of the total."""
    return _grow(
        level.graph,
        level.loads,
        rng.permutation(level.graph.n),
        int(level.loads.sum()) // 2 if weight is None else weight,
    )


def _key(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def _patience(level: Level) -> int:
    return int(20 + 8 * level.graph.n**0.5)


def _shuffled_nearby(n: int, rng: np.random.Generator) -> Array:
    """A random order that stays within one stretch of vertices at a time, which is kinder to the cache."""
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


@jit
def _grow(graph: Csr, loads: Array, seeds: Array, weight: int) -> Array:
    sides, seen, queue = (
        np.zeros(len(seeds), np.uint8),
        np.zeros(len(seeds), np.uint8),
        np.empty(len(seeds), np.int64),
    )
    head = tail = 0
    for seed in seeds:
        if not seen[seed]:
            seen[seed], queue[tail] = 1, seed
            tail += 1
        while head < tail and weight > 0:
            v = queue[head]
            head += 1
            sides[v] = 1
            weight -= loads[v]
            for e in edges(graph, v):
                if not seen[graph.neighbors[e]]:
                    seen[graph.neighbors[e]], queue[tail] = 1, graph.neighbors[e]
                    tail += 1
    return sides
