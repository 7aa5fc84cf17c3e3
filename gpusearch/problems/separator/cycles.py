"""Multilevel cycles that refine the separator itself at every level: from scratch, and as a crossover."""

from dataclasses import dataclass
from functools import partial
from random import Random

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.separator.refinement import Level, refine
from gpusearch.problems.separator.repair import cover_cut
from gpusearch.problems.separator.vertex_cuts import recut
from gpusearch.search.blocks import patterns_of
from gpusearch.search.multilevel import refinement
from gpusearch.search.multilevel.coarsening import coarsen, cycle_cost, summed
from gpusearch.search.multilevel.corridors import refine_by_flows
from gpusearch.search.multilevel.cycle import CycleSettings, bisect, grow_region
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Steps, best_within

FORK = 30
"""Several separators are tried from the level that has about this many times fewer vertices than the graph."""


@dataclass(frozen=True)
class SeparatorCycleSettings:
    """How far a cycle coarsens, and how wide its flows are."""

    coarsest: tuple[int, ...] = setting((100, 300, 1000), 2)
    """The size of the graph on which the first separator is found is drawn from these."""
    corridors: tuple[int, ...] = setting((4, 8, 16, 32), 0, 10**6)
    """As for a bisection's cycle."""


def cycle(finest: Level, parents: list[Array], settings: SeparatorCycleSettings, seed: int) -> Steps:
    """A separator from scratch; or an improvement of the first of `parents`, all of which survive the coarsening.

    Its shores may still be over their limit.
    """
    rng = Random(seed)
    coarsest, width = rng.choice(settings.coarsest), rng.choice(settings.corridors)
    return _through_levels(finest, parents, coarsest, width, rng, fork=not parents)


def _through_levels(finest: Level, parents: list[Array], coarsest: int, width: int, rng: Random, fork: bool) -> Steps:
    """One cycle down the levels and back up. The score ranks by any excess over the shore limit first."""
    patterns = patterns_of([labels >> bit & 1 for labels in parents[::-1] for bit in (1, 0)], finest.graph.n)
    fork = fork and finest.graph.n > FORK * coarsest
    stop = finest.graph.n // FORK if fork else coarsest
    layers = yield from coarsen(finest.graph, finest.sizes, patterns, stop, rng)
    levels = [finest]
    for layer in layers[1:]:
        loads = summed(levels[-1].loads, layer.clusters, layer.graph.n)
        levels.append(Level(layer.graph, loads, layer.loads, finest.limit))

    if parents:
        labels = (layers[-1].patterns & 3).astype(np.uint8)
    else:
        top = levels[-1]
        start = (lambda _: _through_levels(top, [], coarsest, 0, rng, False)) if fork else lambda _: _split(top, rng)
        found = yield from best_within(int(cycle_cost(finest.graph) / 3), start)
        assert found is not None
        labels = found[1]
    while True:
        found = yield from _refined(levels.pop(), labels, width, rng)
        if not levels:
            return found
        labels = labels[layers.pop().clusters]


def _split(level: Level, rng: Random) -> Steps:
    """The boundary of a region, which is either grown at random or one side of a light cut."""
    graph, total = level.graph, int(level.sizes.sum())
    halves = refinement.Level(graph, level.sizes, max(level.limit, -(-total // 2)))
    if rng.random() < 0.5:
        labels = grow_region(halves, rng.getrandbits(63), int(rng.uniform(total - halves.capacity, total / 2)))
    else:
        _, labels = yield from bisect(halves, [], CycleSettings(annealed=0, corridors=(0,)), rng.getrandbits(63))
    cover_cut(graph, level.sizes, labels)
    return (yield from _refined(level, labels, 0, rng))


def _refined(level: Level, labels: Array, width: int, rng: Random) -> Steps:
    local_search = partial(refine, level, key=rng.getrandbits(63), patience=int(50 + 8 * level.graph.n**0.5))
    outcome = yield from refine_by_flows(level.graph, labels, width, partial(recut, level, labels), local_search)
    return -((outcome.excess << 64) + outcome.weight), labels
