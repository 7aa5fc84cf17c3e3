"""Contraction crossover, after Houdayer and Martin's renormalisation.

An edge that all parents cut, or all leave uncut, is taken to be right and is contracted. What remains is a
small weighted Max-Cut whose solutions include every parent. Elimination shrinks it further, often to
nothing, and a short anneal solves the rest.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusearch.portfolio.annealers import FEWEST_SWEEPS
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.problems.maxcut import elimination
from gpusearch.problems.maxcut.annealing import vectorised
from gpusearch.search import csr
from gpusearch.search.blocks import connected_blocks, contract, patterns_of
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Steps
from gpusearch.search.temperatures import Bands, Cooling

if TYPE_CHECKING:
    from gpusearch.problems.maxcut.instance import MaxCut

MOST_WORK = 2 * 10**8
"""For a child's sweeps, of which it gets fewer on a large graph."""


@dataclass(frozen=True)
class ContractionSettings(CrossoverSettings, Cooling):
    sweeps: int = setting(300, 1)
    merges: int = setting(8, 1, 64)


class Contraction(Recombiner["MaxCut"]):
    Settings = ContractionSettings

    @classmethod
    def first_cost(cls, instance: "MaxCut", settings: Any) -> float:
        return 10**6 + 50 * instance.entries

    def perform(self, job: Job) -> Steps:
        graph, base = self.instance.graph, job.parents[0]
        patterns = patterns_of([parent.labels ^ base.labels for parent in job.parents[1:]], graph.n)
        blocks, count = connected_blocks(graph, patterns)
        contracted = contract(graph, blocks, count, base.labels)
        yield 1_200_000 + 20 * len(graph.neighbors)

        core, stars = elimination.eliminate(elimination.with_even_weights(contracted))
        degrees = core.degrees
        kept = np.argsort(degrees, kind="stable")[np.count_nonzero(degrees == 0) :]
        # Blocks that are free to go either way go at random, so that children drift across plateaus.
        flips = np.random.default_rng(job.seed).integers(2, size=count, dtype=np.uint8)
        yield 100 * len(contracted.neighbors)

        if kept.size:
            core, settings = (
                core.renumbered(kept).narrowed(np.int16 if self.instance.specialised else np.int64),
                self.settings,
            )
            # The all-zero cut, into which the replicas are merged, stands for the best parent.
            annealing = vectorised(core, np.zeros(1, np.int32), Bands.of(core))
            affordable = max(FEWEST_SWEEPS, int(MOST_WORK / annealing.sweep_cost))
            flips[kept] = yield from annealing.on_host(
                settings, min(settings.sweeps, affordable), settings.merges, job.seed
            )
        elimination.restore(stars, flips)
        return base.score + csr.cut_weight(contracted, flips), base.labels ^ flips[blocks]
