"""The set annealer as a member of a portfolio, and the crossover that searches only where sets differ."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import ChainAnnealer
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.members import Context
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.problems.clique import anneal_kernel, reductions
from gpusearch.problems.clique.instance import Selection
from gpusearch.problems.clique.members import OnCandidates
from gpusearch.search.blocks import connected_blocks, induced
from gpusearch.search.csr import Csr
from gpusearch.search.replicas import Schedule
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Steps
from gpusearch.search.temperatures import AnnealSettings, Cooling


class Anneal(OnCandidates, ChainAnnealer[Selection]):
    """Anneals one set in each trajectory.

    The settings `hot` and `cold` scale the graph's own temperatures, by their ratio to the defaults.
    """

    Settings = AnnealSettings
    kernel = anneal_kernel.KERNEL
    trial_steps = 14
    trial_settings: ClassVar = {"sweeps": 12, "hot": 1.0}

    @classmethod
    def suits(cls, instance: Selection, settings: Any) -> bool:
        return instance.has_few_conflicts or (instance.is_dense and instance.is_weighted)

    @classmethod
    def cost_of_sweep(cls, instance: Selection) -> float:
        return anneal_kernel.sweep_cost(instance.conflict_graph)

    def __init__(self, instance: Selection, settings: AnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = self.instance.anneal_inputs
        self.state = anneal_kernel.make_state(self.instance.anneal_inputs)

    def schedule(self, heat: float) -> Schedule:
        return anneal_kernel.schedule(
            self.inputs, heat * self.settings.hot / Cooling.hot, self.settings.cold / Cooling.cold
        )


@dataclass(frozen=True)
class ContractionSettings(CrossoverSettings):
    """The settings of any crossover, and the length of a child's anneal."""

    sweeps: int = setting(200, 1)


class Contraction(OnCandidates, Recombiner[Selection]):
    """The crossover of sets.

    What all parents have is kept. The vertices that only some have are reduced, and the rest annealed.
    """

    Settings = ContractionSettings

    @classmethod
    def suits(cls, instance: Selection, settings: Any) -> bool:
        return instance.complement

    @classmethod
    def first_cost(cls, instance: Selection, settings: Any) -> float:
        return 10**6 + 200 * instance.entries

    def perform(self, job: Job) -> Steps:
        graph, loads = self.instance.conflict_graph, self.instance.loads
        child, *others = (parent.labels for parent in job.parents)
        anyone = np.bitwise_or.reduce([child, *others]) == 1
        free = anyone & (np.bitwise_and.reduce([child, *others]) == 0)
        part = induced(graph, free)
        yield 500_000 + 10 * len(graph.neighbors)
        core = yield from reductions.reduce(part, loads[free])

        found = np.zeros(core.graph.n, np.uint8)
        if core.graph.n:
            inputs = anneal_kernel.make_inputs(core.graph, core.loads, self.instance.specialised)
            cost = anneal_kernel.sweep_cost(core.graph)
            found = yield from anneal_kernel.on_host(inputs, cost, self.settings.sweeps, job.seed)
        child, inside = child.copy(), core.lift(found)
        for parent in (*others, child):
            inside = better_pieces(part, loads[free], inside, parent[free])
        child[free] = inside
        yield 20 * len(job.parents) * (part.n + len(part.neighbors))
        return self.instance.score(child), child


def better_pieces(graph: Csr, loads: Array, first: Array, second: Array) -> Array:
    """On each connected piece of two sets' symmetric difference, take the heavier; of equals, the first."""
    differs = first ^ second
    pieces, count = connected_blocks(graph, differs.astype(np.uint16))
    gains = np.zeros(count, np.int64)
    np.add.at(gains, pieces, loads * (second.astype(np.int64) - first))
    return np.where(gains[pieces] > 0, second, first)
