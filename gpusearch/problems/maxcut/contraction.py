"""Contraction crossover, after Houdayer and Martin's renormalisation.

An edge that all parents cut, or all leave uncut, is taken to be right and is contracted. What remains is a
small weighted Max-Cut whose solutions include every parent. Elimination shrinks it further, often to
nothing, and a short anneal solves the rest.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.backends.rng import random_word
from gpusearch.graph import Array
from gpusearch.portfolio import population
from gpusearch.portfolio.annealers import FEWEST_SWEEPS
from gpusearch.portfolio.elites import stacked
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.problems.maxcut import elimination
from gpusearch.problems.maxcut.annealing import vectorised
from gpusearch.problems.maxcut.elimination import Stars
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import csr
from gpusearch.search.blocks import connected_blocks, signed_contraction
from gpusearch.search.csr import Csr
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Steps
from gpusearch.search.temperatures import Bands, Cooling, bands_of

MOST_WORK = 2 * 10**8
"""For a child's sweeps, of which it gets fewer on a large graph."""


@dataclass(frozen=True)
class ContractionSettings(CrossoverSettings, Cooling):
    """The settings of any crossover, and those of a child's anneal."""

    sweeps: int = setting(300, 1)
    merges: int = setting(8, 1, 64)


class Contraction(Recombiner[MaxCut]):
    """Crosses cuts by contracting what they agree on, and annealing the rest."""

    Settings = ContractionSettings

    @classmethod
    def first_cost(cls, instance: MaxCut, settings: Any) -> float:
        return 10**6 + 50 * instance.entries

    @classmethod
    def widened(cls, settings: Any, breadth: float) -> Any:
        """The settings for a wide job, whose shorter anneals make quicker generations."""
        return replace(settings, sweeps=population.shortened_sweeps(settings.sweeps, breadth))

    def perform(self, job: Job) -> Steps:
        graph = self.instance.graph
        base = job.parents[0]
        settings = self.settings
        blocks, contracted = _contract_agreed(graph, stacked(job.parents))
        yield 1_200_000 + 20 * len(graph.neighbors)

        core, kept, stars, largest_gain, bands = _core_of(contracted)
        yield 100 * len(contracted.neighbors)

        cut = np.zeros(0, np.uint8)
        if kept.size:
            kind = csr.narrowest(max(largest_gain, 2**7)) if self.instance.specialised else np.int64
            # The all-zero cut, into which the replicas are merged, stands for the best parent.
            annealing = vectorised(core._replace(weights=core.weights.astype(kind)), np.zeros(1, np.int32), bands)
            sweeps = min(settings.sweeps, max(FEWEST_SWEEPS, int(MOST_WORK / annealing.sweep_cost)))
            cut = yield from annealing.on_host(settings, sweeps, settings.merges, job.seed)
        gain, labels = _child(base.labels, blocks, contracted, stars, kept, cut, job.seed)
        return base.score + gain, labels


@jit
def _contract_agreed(graph: Csr, parents: Array) -> tuple[Array, Csr]:
    """Each vertex's block, and the graph of the blocks, in which a cut is a change to the first parent."""
    patterns = np.zeros(parents.shape[1], np.uint16)
    for i in range(1, len(parents)):
        for v in range(len(patterns)):
            patterns[v] = patterns[v] << 1 | (parents[i, v] ^ parents[0, v])
    blocks, count = connected_blocks(graph, patterns)
    return blocks, signed_contraction(graph, blocks, count, parents[0])


@jit
def _core_of(contracted: Csr) -> tuple[Csr, Array, Stars, int, Bands]:
    """What elimination leaves, numbered by degree.

    With it come the block that each of its vertices is, the eliminated blocks, its largest gain and its bands.
    """
    rest, stars = elimination.eliminate(elimination.with_even_weights(contracted))
    kept = csr.by_degree(rest)
    core = csr.renumber(rest, kept)
    return core, kept, stars, csr.weight_sums(core).largest, bands_of(core)


@jit
def _child(
    base: Array, blocks: Array, contracted: Csr, stars: Stars, kept: Array, cut: Array, key: int
) -> tuple[int, Array]:
    """The gain and the labels of the best parent, changed by a cut of the core."""
    flips = np.empty(csr.vertex_count(contracted), np.uint8)
    labels = np.empty(len(base), np.uint8)
    # Blocks that are free to go either way go at random, so that children drift across plateaus.
    for block in range(len(flips)):
        flips[block] = random_word(key, -1, block) & 1
    for i in range(len(kept)):
        flips[kept[i]] = cut[i]
    elimination.restore(stars, flips)
    for v in range(len(base)):
        labels[v] = base[v] ^ flips[blocks[v]]
    return csr.cut_weight(contracted, flips), labels
