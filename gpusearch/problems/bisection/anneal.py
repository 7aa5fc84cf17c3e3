"""The bisection annealer as a member of a portfolio."""

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import RepairedAnnealers
from gpusearch.portfolio.members import Context
from gpusearch.search import lanes
from gpusearch.search.multilevel.anneal_kernel import KERNEL, BisectionAnnealSettings, set_up
from gpusearch.search.multilevel.refinement import refine


class Anneal(RepairedAnnealers):
    Settings = BisectionAnnealSettings
    kernel = KERNEL

    def __init__(self, context: Context, settings: BisectionAnnealSettings) -> None:
        super().__init__(context, settings)
        self.inputs, self.state, self.bands = set_up(self.instance.level, self.instance.classes, settings)
        self.step_cost = self.closing_cost = 1.3 * lanes.sweep_cost(self.inputs.graph)

    def repair(self, labels: Array, key: int) -> tuple[int, Array] | None:
        outcome = refine(self.instance.level, labels, key)
        return None if outcome.excess else (-outcome.cut, labels)
