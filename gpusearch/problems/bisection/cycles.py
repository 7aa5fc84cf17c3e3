"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.problems.bisection.instance import Bisection
from gpusearch.search.multilevel.coarsening import cycle_cost
from gpusearch.search.multilevel.cycle import CycleSettings
from gpusearch.search.stepping import Steps


@dataclass(frozen=True)
class RecombinationSettings(CycleSettings, CrossoverSettings):
    """The settings of a multilevel cycle and of a crossover together."""

    pass


class Multilevel(HostMember[Bisection]):
    """Splits the graph by one multilevel cycle after another."""

    Settings: ClassVar[type] = CycleSettings

    @classmethod
    def first_cost(cls, instance: Bisection, settings: Any) -> float:
        return cycle_cost(instance.level.graph)

    def perform(self, job: Job) -> Steps:
        return self.instance.cycle([parent.labels for parent in job.parents], self.settings, job.seed)


class Recombination(Recombiner[Bisection], Multilevel):
    """Crosses elites by a multilevel cycle that keeps all their cuts."""

    Settings = RecombinationSettings
