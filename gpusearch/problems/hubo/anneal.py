"""The annealer of higher-order terms as a member of a portfolio."""

from dataclasses import replace

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import RepairedAnnealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.hubo import anneal_kernel
from gpusearch.problems.hubo.instance import Hubo
from gpusearch.search.replicas import Schedule
from gpusearch.search.temperatures import AnnealSettings


class Anneal(RepairedAnnealer[Hubo]):
    """Population annealing on the terms.

    Hard clauses are penalties to it, and the host repairs those that stay broken.
    """

    Settings = AnnealSettings
    kernel = anneal_kernel.KERNEL
    order = slice(None)
    keeps_best = True
    closing_steps = 0

    @classmethod
    def cost_of_sweep(cls, instance: Hubo) -> float:
        return anneal_kernel.sweep_cost(instance.inputs)

    def __init__(self, instance: Hubo, settings: AnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = instance.inputs
        self.bands = instance.temperatures.bands
        self.state = anneal_kernel.make_state(self.inputs, self.bands)

    def schedule(self, heat: float) -> Schedule:
        cold = self.settings.cold * self.instance.temperatures.chill
        return self.bands.schedule(replace(self.settings, cold=cold), heat, self._stages_between_resamplings())

    def repair(self, labels: Array, key: int) -> tuple[int, Array]:
        return self.instance.made_feasible(labels, key)
