"""The Max-Cut annealer as a member of a portfolio."""

from dataclasses import dataclass
from typing import ClassVar

from gpusearch.portfolio.annealers import Annealers
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut import anneal_kernel
from gpusearch.search.csr import Csr
from gpusearch.search.lanes import sweep_cost
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import AnnealSettings


@dataclass(frozen=True)
class CutAnnealSettings(AnnealSettings):
    merges: int = setting(64, 1, 64)
    """How many of the lanes are folded into the result."""


class Anneal(Annealers):
    Settings = CutAnnealSettings
    kernel = anneal_kernel.KERNEL
    trial_settings: ClassVar = {"sweeps": 12, "merges": 4, "pressure": 20}

    def __init__(self, context: Context, settings: CutAnnealSettings) -> None:
        super().__init__(context, settings)
        graph, self.bands = self.instance.graph, self.instance.bands
        self.inputs = self.instance.anneal_inputs
        self.state = anneal_kernel.make_state(graph, self.bands, settings)
        self.state.at["merges"] = self.closing_steps = settings.merges
        self.step_cost = sweep_cost(self.inputs.graph)
        self.closing_cost = merge_cost(self.inputs.graph)
        context.thermostat.heat = self.instance.heat


def merge_cost(graph: Csr) -> float:
    return 12 * graph.n + 5 * len(graph.neighbors)
