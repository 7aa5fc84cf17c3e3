"""Multilevel cycles as members of a portfolio: from scratch, and as a crossover of elites.

Some cycles stop coarsening early and anneal their coarsest graph, which finds splits that growing a region
does not, such as those with a side in several pieces.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.bisection import anneal
from gpusearch.problems.jobs import Breeder, BreedingSettings, HostMember, Job, Steps, run_in_slices
from gpusearch.problems.lanes import sweep_cost
from gpusearch.problems.multilevel.cycle import bisect
from gpusearch.problems.multilevel.refinement import Level
from gpusearch.problems.settings import setting


@dataclass(frozen=True)
class CycleSettings:
    annealed: float = setting(0.5, 0, 1)
    """The share of the cycles that anneal."""
    coarsest: tuple[int, ...] = setting((150, 400, 1000, 2500), 2)
    """The size of the graph that they anneal is drawn from these."""
    sweeps: int = setting(400, 1)
    hot: float = setting(0.6, 0.001, 1000)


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
    def split(level: Level) -> Generator[int, None, Array]:
        cooling = anneal.BisectionAnnealSettings(hot=settings.hot, pressure=0.6)
        inputs, state, _ = anneal.set_up(level, np.array([0, level.graph.n]), cooling)
        state.at["key"], state.at["sweeps"] = job.seed, settings.sweeps
        yield 500_000
        yield from run_in_slices(
            anneal.bisection_anneal, inputs, state, settings.sweeps + 1, 2 * sweep_cost(inputs.graph)
        )
        return state.best

    rng, parents = np.random.default_rng(job.seed), [parent.labels for parent in job.parents]
    if rng.random() < settings.annealed:
        outcome, sides = yield from bisect(finest, parents, rng, int(rng.choice(settings.coarsest)), split)
    else:
        outcome, sides = yield from bisect(finest, parents, rng, int(rng.choice([20, 60, 180])))
    return None if outcome.excess else (-outcome.cut, sides)
