"""One multilevel cycle: coarsen the graph, split the coarsest, and refine on the way back up."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from random import Random

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.backends.rng import permutation, random_word
from gpusearch.graph import Array
from gpusearch.search import flow
from gpusearch.search.blocks import patterns_of
from gpusearch.search.csr import edges
from gpusearch.search.multilevel.anneal_kernel import BisectionAnnealSettings, anneal_on_host
from gpusearch.search.multilevel.coarsening import coarsen
from gpusearch.search.multilevel.corridors import Corridor, Recut, balanced_cut, refine_by_flows
from gpusearch.search.multilevel.refinement import Level, Refined, refine
from gpusearch.search.settings import setting

SLACKS = (0, 0, 0.03)
"""Drawn from these: the imbalance that a new split may have on the coarsest level. It shrinks to none on the way up.

Slack helps where small pieces can restore the balance, as on geometric graphs, and harms elsewhere."""
GROWN_SIZES = (20, 60, 180)
TRIES = 8
"""The sizes of the coarsest graph in a cycle that grows regions, and how many it grows."""


@dataclass(frozen=True)
class CycleSettings:
    """How a multilevel cycle splits its coarsest graph, and how wide its flows are."""

    annealed: float = setting(0.5, 0, 1)
    """The share of the cycles that stop coarsening early, and anneal their coarsest graph.

    That finds splits that growing a region does not, such as those with a side in several pieces.
    """
    coarsest: tuple[int, ...] = setting((150, 400, 1000, 2500), 2)
    """The size of the graph that they anneal is drawn from these."""
    sweeps: int = setting(400, 1)
    hot: float = setting(0.6, 0.001, 1000)
    corridors: tuple[int, ...] = setting((4, 8, 16, 32), 0, 10**6)
    """Drawn from these: the vertices that a flow may move for each one along the cut. With 0 there are no flows."""


def bisect(
    finest: Level, parents: list[Array], settings: CycleSettings, seed: int
) -> Generator[int, None, tuple[Refined, Array]]:
    """A split from scratch; or, given `parents`, an improvement of the first that can take parts of the others.

    No edge that a parent cuts is contracted, so each of them is a split of the coarsest graph too.
    Yields its work as it goes.
    """
    rng = Random(seed)
    anneals = rng.random() < settings.annealed
    coarsest = rng.choice(settings.coarsest if anneals else GROWN_SIZES)
    layers = yield from coarsen(finest.graph, finest.loads, patterns_of(parents[::-1], finest.graph.n), coarsest, rng)

    half = int(finest.loads.sum()) // 2
    slack = 0 if parents else rng.choice(SLACKS) / len(layers)

    def top_level() -> Level:
        # A coarse split may be off balance by about a vertex, which the finer levels repair at little cost.
        leeway = layers[-1].heaviest // 3
        relaxed = int(half * slack * (len(layers) - 1))
        return Level(layers[-1].graph, layers[-1].loads, max(finest.capacity + leeway, half + relaxed))

    level, patterns = top_level(), layers[-1].patterns
    starts = [(patterns & 1).astype(np.uint8)] if parents else []
    if anneals:
        cooling = BisectionAnnealSettings(hot=settings.hot, pressure=0.6, sweeps=settings.sweeps)
        starts.append((yield from anneal_on_host(level, cooling, seed)))
    if starts:
        outcomes = [refine(level, sides, rng.getrandbits(63), _patience(level)) for sides in starts]
        _, sides = min(zip(outcomes, starts, strict=True), key=lambda pair: pair[0])
        work = sum(outcome.work for outcome in outcomes)
    else:
        sides, work = _best_region(level, TRIES if level.graph.n < 2000 else 1, rng.getrandbits(63), _patience(level))
    yield work
    width = rng.choice(settings.corridors)
    while True:
        local_search = partial(refine, level, key=rng.getrandbits(63), patience=_patience(level))
        outcome = yield from refine_by_flows(level.graph, sides, width, partial(recut, level, sides), local_search)
        if len(layers) == 1:
            return outcome, sides
        sides = sides[layers.pop().clusters]
        level = top_level()


def recut(level: Level, sides: Array, corridor: Corridor) -> Recut:
    """New sides for a corridor, from a maximum flow. An edge of negative weight counts for nothing here."""
    vertices, tails, heads, weights = corridor
    is_inner = heads >= 0
    capacities = np.maximum(weights, 0)
    excess = np.zeros(len(vertices), np.int64)
    for side, sign in enumerate((1, -1)):
        np.add.at(excess, tails[heads == -1 - side], sign * capacities[heads == -1 - side])
    net = flow.network(excess, tails[is_inner], heads[is_inner], *[capacities[is_inner]] * 2)
    middle = int(np.count_nonzero(sides[vertices] == 0))
    loads = np.stack([level.loads[vertices]] * 2)
    is_first = yield from balanced_cut(net, middle, loads, corridor.outside(sides, level.loads), level.capacity)
    return None if is_first is None else ~is_first


def _patience(level: Level) -> int:
    return int(20 + 8 * level.graph.n**0.5)


@jit
def _best_region(level: Level, tries: int, key: int, patience: int) -> tuple[Array, int]:
    """The best of some splits that are grown and refined, and the work that they took."""
    best = np.empty(0, np.uint8)
    excess = 0
    cut = 0
    work = 0
    for attempt in range(tries):
        sides = grow_region(level, random_word(key, attempt, 0), level.loads.sum() // 2)
        outcome = refine(level, sides, random_word(key, attempt, 1), patience)
        work += outcome.work
        if attempt == 0 or (outcome.excess, outcome.cut) < (excess, cut):
            best, excess, cut = sides, outcome.excess, outcome.cut
    return best, work


@jit
def grow_region(level: Level, key: int, weight: int) -> Array:
    """Side 1 grows breadth first from random seeds until it has `weight`."""
    graph, loads = level.graph, level.loads
    seeds = permutation(len(loads), key)
    sides = np.zeros(len(seeds), np.uint8)
    seen = np.zeros(len(seeds), np.uint8)
    queue = np.empty(len(seeds), np.int64)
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
