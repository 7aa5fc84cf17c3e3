"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites."""

from dataclasses import dataclass

import numpy as np

from gpusearch.problems.jobs import Breeder, BreedingSettings, HostMember, Job, Steps
from gpusearch.problems.multilevel.cycle import bisect
from gpusearch.problems.multilevel.refinement import Level


@dataclass(frozen=True)
class MultilevelSettings:
    pass


class Multilevel(HostMember):
    Settings = MultilevelSettings

    def perform(self, job: Job) -> Steps:
        return _cycle(self.instance.level, job)


class Recombination(Breeder):
    Settings = BreedingSettings

    def perform(self, job: Job) -> Steps:
        return _cycle(self.instance.level, job)


def _cycle(level: Level, job: Job) -> Steps:
    parents = [parent.labels for parent in job.parents]
    outcome, sides = yield from bisect(level, parents, np.random.default_rng(job.seed))
    return None if outcome.excess else (-outcome.cut, sides)
