"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpusearch.portfolio.jobs import Breeder, BreedingSettings, HostMember, Job
from gpusearch.portfolio.pool import Elite
from gpusearch.search.multilevel.coarsening import cycle_cost
from gpusearch.search.multilevel.cycle import CycleSettings, bisect
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.slices import Steps


@dataclass(frozen=True)
class RecombinationSettings(CycleSettings, BreedingSettings):
    pass


class Multilevel(HostMember):
    Settings: ClassVar[type] = CycleSettings

    @classmethod
    def first_cost(cls, instance: Any, settings: Any) -> float:
        return cycle_cost(instance.level.graph)

    def perform(self, job: Job) -> Steps:
        return cycle(self.instance.level, job.parents, self.settings, job.seed)


class Recombination(Breeder, Multilevel):
    Settings = RecombinationSettings


def cycle(finest: Level, parents: list[Elite], settings: CycleSettings, seed: int) -> Steps:
    outcome, sides = yield from bisect(finest, [parent.labels for parent in parents], settings, seed)
    return None if outcome.excess else (-outcome.cut, sides)
