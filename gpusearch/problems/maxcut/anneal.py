"""The Max-Cut annealer as a member of a portfolio."""

from dataclasses import dataclass

import numpy as np

from gpusearch.problems.annealers import Annealers, AnnealSettings
from gpusearch.problems.base import Context
from gpusearch.problems.csr import Csr
from gpusearch.problems.lanes import make_schedule, sweep_cost
from gpusearch.problems.maxcut import anneal_kernel
from gpusearch.problems.settings import setting


@dataclass(frozen=True)
class CutAnnealSettings(AnnealSettings):
    merges: int = setting(64, 1, 64)
    """How many of the lanes are folded into the result."""


class Anneal(Annealers):
    Settings = CutAnnealSettings
    kernel = anneal_kernel.KERNEL

    def __init__(self, context: Context, settings: CutAnnealSettings) -> None:
        super().__init__(context, settings)
        graph = self.instance.graph
        self.inputs = self.instance.anneal_inputs
        self.state = anneal_kernel.make_state(graph, make_schedule(1, 1))
        self.state.at["merges"] = self.closing_steps = settings.merges
        self.units = field_sizes(graph)
        self.sweep_cost = sweep_cost(self.inputs.graph)
        self.closing_cost = merge_cost(self.inputs.graph)


def field_sizes(graph: Csr) -> tuple[float, float]:
    """The field that random neighbours put on a typical vertex, and on a weak one.

    A spin glass freezes at a temperature in proportion to the first. The second differs only where the
    weights span several scales, and then lets the lighter parts of the graph freeze too.
    """
    fields = np.sort(np.sqrt(graph.row_sums(graph.weights.astype(np.float64) ** 2)))
    fields = fields[fields > 0]
    typical, weak, strong = (float(fields[int(share * len(fields))]) for share in (0.5, 0.05, 0.95))
    return max(typical, strong / 4), min(typical, 2 * weak)


def merge_cost(graph: Csr) -> float:
    return 12 * graph.n + 5 * len(graph.neighbors)
