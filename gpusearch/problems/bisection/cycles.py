"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.search.multilevel.coarsening import cycle_cost
from gpusearch.search.multilevel.cycle import CycleSettings, bisect
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.stepping import Steps

if TYPE_CHECKING:
    from gpusearch.problems.bisection.instance import Bisection


@dataclass(frozen=True)
class RecombinationSettings(CycleSettings, CrossoverSettings):
    pass


class Multilevel(HostMember["Bisection"]):
    Settings: ClassVar[type] = CycleSettings

    @classmethod
    def first_cost(cls, instance: "Bisection", settings: Any) -> float:
        return cycle_cost(instance.level.graph)

    def perform(self, job: Job) -> Steps:
        return cycle(self.instance.level, job.parents, self.settings, job.seed)


class Recombination(Recombiner["Bisection"], Multilevel):
    Settings = RecombinationSettings


def cycle(finest: Level, parents: list[Elite], settings: CycleSettings, seed: int) -> Steps:
    outcome, sides = yield from bisect(finest, [parent.labels for parent in parents], settings, seed)
    return None if outcome.excess else (-outcome.cut, sides)
