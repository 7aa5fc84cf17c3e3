"""Contraction crossover, after Houdayer and Martin's renormalisation.

An edge that all parents cut, or all leave uncut, is taken to be right and is contracted. What remains is a
small weighted Max-Cut whose solutions include every parent. Elimination shrinks it further, often to
nothing, and a short anneal solves the rest.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.problems import csr
from gpusearch.problems.blocks import agreed_blocks
from gpusearch.problems.csr import Csr, edges
from gpusearch.problems.jobs import Breeder, BreedingSettings, Job, Steps
from gpusearch.problems.lanes import sweep_cost
from gpusearch.problems.maxcut import anneal_kernel, elimination
from gpusearch.problems.maxcut.anneal import merge_cost
from gpusearch.problems.settings import setting
from gpusearch.problems.temperatures import Bands, Cooling

SLICE = 1_000_000
"""The work between two chances for the round to end."""


@dataclass(frozen=True)
class ContractionSettings(BreedingSettings, Cooling):
    sweeps: int = setting(300, 1)
    merges: int = setting(8, 1, 64)


class Contraction(Breeder):
    Settings = ContractionSettings

    def perform(self, job: Job) -> Steps:
        graph, base = self.instance.graph, job.parents[0]
        blocks, count = agreed_blocks(graph, [parent.labels ^ base.labels for parent in job.parents[1:]])
        contracted = csr.build(count, *_edges_between(graph, blocks, base.labels))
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
        cost = sweep_cost(inputs.graph)
        steps = max(1, int(SLICE / cost))
        for done in range(0, settings.sweeps + settings.merges, steps):
            anneal_kernel.maxcut_anneal(inputs, state, steps)
            yield int((state.at["done"] - done) * cost)
        yield int(settings.merges * merge_cost(core))
        return state.best


@jit
def _edges_between(graph: Csr, blocks: Array, sides: Array) -> tuple[Array, Array, Array]:
    """The edges between blocks, each weighing what the cut `sides` gains if just one of its blocks flips."""
    room = len(graph.neighbors) // 2 + 1
    tails, heads, weights = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.int64)
    count = 0
    for v in range(len(blocks)):
        for e in edges(graph, v):
            u = graph.neighbors[e]
            tails[count], heads[count] = blocks[v], blocks[u]
            weights[count] = graph.weights[e] * (1 - 2 * np.int64(sides[v] ^ sides[u]))
            count += blocks[v] < blocks[u]
    return tails[:count], heads[:count], weights[:count]
