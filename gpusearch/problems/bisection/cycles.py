"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites."""

from dataclasses import dataclass

from gpusearch.portfolio.jobs import Breeder, BreedingSettings, HostMember, Job
from gpusearch.search.multilevel.cycle import CycleSettings, bisect
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.slices import Steps


@dataclass(frozen=True)
class RecombinationSettings(CycleSettings, BreedingSettings):
    pass


class Multilevel(HostMember):
    Settings = CycleSettings

    def perform(self, job: Job) -> Steps:
        return _cycle(self.instance.level, job, self.settings)


class Recombination(Breeder):
    Settings = RecombinationSettings

    def perform(self, job: Job) -> Steps:
        return _cycle(self.instance.level, job, self.settings)


def _cycle(finest: Level, job: Job, settings: CycleSettings) -> Steps:
    outcome, sides = yield from bisect(finest, [parent.labels for parent in job.parents], settings, job.seed)
    return None if outcome.excess else (-outcome.cut, sides)
