"""The annealer by flips on the matrix, as a member of a portfolio."""

from typing import ClassVar

from gpusearch.portfolio.annealers import ChainAnnealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut.anneal import CutAnnealSettings
from gpusearch.problems.maxcut.dense import flips
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.problems.maxcut.dense.pilots import FLIP_RANGE
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import chains, replicas
from gpusearch.search.replicas import Schedule
from gpusearch.search.temperatures import Cooling


class FlipAnneal(OnMatrix, ChainAnnealer[MaxCut]):
    """Anneals one solution in each trajectory, by single flips.

    The settings `hot` and `cold` scale what the pilot finds, by their ratio to the defaults.
    """

    Settings = CutAnnealSettings
    unused_settings = (*ChainAnnealer.unused_settings, "merges", "replicas")
    kernel = flips.KERNEL
    trial_settings: ClassVar = {"sweeps": 12}

    @classmethod
    def cost_of_sweep(cls, instance: MaxCut) -> float:
        return flips.sweep_cost(instance.matrix)

    def __init__(self, instance: MaxCut, settings: CutAnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = flips.FlipInputs(self.instance.matrix, replicas.noise_table())
        self.state = flips.make_state(self.instance.matrix)

    def schedule(self, heat: float) -> Schedule:
        hot, settings = self.instance.freezing_point, self.settings
        return chains.schedule(hot * heat * settings.hot / Cooling.hot, hot / FLIP_RANGE * settings.cold / Cooling.cold)
