"""Contraction crossover, after Houdayer and Martin's renormalisation.

An edge that all parents cut, or all leave uncut, is taken to be right and is contracted. What remains is a
small weighted Max-Cut whose solutions include every parent. Elimination shrinks it further, often to
nothing, and a short anneal solves the rest.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.jobs import Breeder, BreedingSettings, Job
from gpusearch.problems.maxcut import anneal_kernel, elimination
from gpusearch.problems.maxcut.anneal import merge_cost
from gpusearch.search import csr
from gpusearch.search.blocks import connected_blocks, contract, patterns_of
from gpusearch.search.csr import Csr
from gpusearch.search.lanes import sweep_cost
from gpusearch.search.settings import setting
from gpusearch.search.slices import Steps, run_in_slices
from gpusearch.search.temperatures import Bands, Cooling


@dataclass(frozen=True)
class ContractionSettings(BreedingSettings, Cooling):
    sweeps: int = setting(300, 1)
    merges: int = setting(8, 1, 64)


class Contraction(Breeder):
    Settings = ContractionSettings

    def perform(self, job: Job) -> Steps:
        graph, base = self.instance.graph, job.parents[0]
        patterns = patterns_of([parent.labels ^ base.labels for parent in job.parents[1:]], graph.n)
        blocks, count = connected_blocks(graph, patterns)
        contracted = contract(graph, blocks, count, base.labels)
        yield 300_000 + 20 * len(graph.neighbors)

        core, stars = elimination.eliminate(elimination.with_even_weights(contracted, any_width=True))
        degrees = core.degrees
        kept = np.argsort(degrees, kind="stable")[np.count_nonzero(degrees == 0) :]
        # Blocks that are free to go either way go at random, so that children drift across plateaus.
        flips = np.random.default_rng(job.seed).integers(2, size=count, dtype=np.uint8)
        yield 100 * len(contracted.neighbors)

        if kept.size:
            flips[kept] = yield from self._anneal(core.renumbered(kept).narrowed(), job.seed)
        elimination.restore(stars, flips)
        return base.score + csr.cut_weight(contracted, flips), base.labels ^ flips[blocks]

    def _anneal(self, core: Csr, seed: int) -> Generator[int, None, Array]:
        """The merges fold the lanes into the all-zero cut, which stands for the best parent."""
        settings, bands = self.settings, Bands.of(core)
        inputs = anneal_kernel.make_inputs(core, np.zeros(1, np.int32), bands)
        state = anneal_kernel.make_state(core, bands, settings)
        state.at["key"], state.at["sweeps"], state.at["merges"] = seed, settings.sweeps, settings.merges
        steps = settings.sweeps + settings.merges
        yield from run_in_slices(anneal_kernel.maxcut_anneal, inputs, state, steps, sweep_cost(inputs.graph))
        yield int(settings.merges * merge_cost(core))
        return state.best
