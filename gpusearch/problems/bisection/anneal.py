"""The bisection annealer as a member of a portfolio."""

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import RepairedAnnealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.bisection.instance import Bisection
from gpusearch.search import replicas
from gpusearch.search.multilevel.anneal_kernel import KERNEL, BisectionAnnealSettings, set_up
from gpusearch.search.multilevel.refinement import Level, refine

PATIENCE = 200
"""Of the refinement that restores the balance."""


class Anneal(RepairedAnnealer[Bisection]):
    """Anneals splits with a price on their imbalance, which the host then repairs."""

    Settings = BisectionAnnealSettings
    kernel = KERNEL

    @classmethod
    def cost_of_sweep(cls, instance: Bisection) -> float:
        return 1.3 * replicas.sweep_cost(instance.level.graph, width=2)

    def __init__(self, instance: Bisection, settings: BisectionAnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        (graph, loads, capacity), (order, classes) = self.instance.level, self.instance.sweep_order
        self.order = order
        level = Level(graph.renumbered(order), loads[order], capacity)
        self.inputs, self.state, self.bands = set_up(level, classes, settings)

    def repair(self, labels: Array, key: int) -> tuple[int, Array] | None:
        outcome = refine(self.instance.level, labels, key, PATIENCE)
        return None if outcome.excess else (-outcome.cut, labels)
