"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.problems.separator.cycles import SeparatorCycleSettings
from gpusearch.problems.separator.instance import Separator
from gpusearch.search.multilevel.coarsening import cycle_cost
from gpusearch.search.stepping import Steps


@dataclass(frozen=True)
class RecombinationSettings(SeparatorCycleSettings, CrossoverSettings):
    """The settings of a multilevel cycle and of a crossover together."""

    pass


class Multilevel(HostMember[Separator]):
    """Finds separators by one multilevel cycle after another."""

    Settings: ClassVar[type] = SeparatorCycleSettings

    @classmethod
    def first_cost(cls, instance: Separator, settings: Any) -> float:
        return cycle_cost(instance.problem.graph)

    def perform(self, job: Job) -> Steps:
        return self.instance.cycle([parent.labels for parent in job.parents[:8]], self.settings, job.seed)


class Recombination(Recombiner[Separator], Multilevel):
    """Crosses elites by a multilevel cycle that keeps all their separators."""

    Settings = RecombinationSettings
