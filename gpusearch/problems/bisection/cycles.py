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
    pass


class Multilevel(HostMember[Bisection]):
    Settings: ClassVar[type] = CycleSettings

    @classmethod
    def first_cost(cls, instance: Bisection, settings: Any) -> float:
        return cycle_cost(instance.level.graph)

    def perform(self, job: Job) -> Steps:
        return self.instance.cycle([parent.labels for parent in job.parents], self.settings, job.seed)


class Recombination(Recombiner[Bisection], Multilevel):
    Settings = RecombinationSettings
