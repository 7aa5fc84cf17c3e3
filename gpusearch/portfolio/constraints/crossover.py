"""Crossover under constraints: search again among the variables on which the parents differ, with the rest fixed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.portfolio.constraints.views import HasConstraints, priced_view
from gpusearch.portfolio.constraints.weighting import WeightingSettings
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.search.programs import pilots, weighting
from gpusearch.search.programs.layout import Layout, sweep_cost
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Steps

SET_UP_COST = 1_500_000


@dataclass(frozen=True)
class FixingSettings(CrossoverSettings):
    """The settings of any crossover, and the length of a child's search."""

    sweeps: int = setting(300, 1)
    """Its work is that of so many sweeps of an anneal."""


class Fixing(Recombiner[HasConstraints]):
    """The crossover. A child is the result of a tabu search from the best parent; or, with integers, of an anneal."""

    Settings = FixingSettings

    @classmethod
    def suits(cls, instance: HasConstraints, settings: Any) -> bool:
        return instance.priced is not None

    @classmethod
    def first_cost(cls, instance: HasConstraints, settings: Any) -> float:
        return SET_UP_COST + 30 * len(priced_view(instance).layout.program.rows.neighbors)

    def perform(self, job: Job) -> Steps:
        view = priced_view(self.instance)
        values, *others = (view.values_of(parent.labels).astype(np.int32) for parent in job.parents)
        is_free = (np.array(others) != values).any(axis=0)
        if not is_free.any():
            return None
        part = Layout(view.layout.program.restricted(values, is_free))
        yield int(self.first_cost(self.instance, self.settings)) + 50 * part.program.entries

        start, sweeps = values[is_free], self.settings.sweeps
        if weighting.can_search(part.program):
            temperament = WeightingSettings().temperament(len(start), job.number)
            steps = int(sweeps * sweep_cost(part.program) / weighting.step_cost(part.program))
            values[is_free] = yield from pilots.tabu_searched(part, temperament, start, steps, job.seed)
        else:
            hot, cold, markup = view.tuning
            ratio = part.factor / view.layout.factor
            tuning = pilots.Tuning(ratio * hot, ratio * cold, markup)
            values[is_free] = yield from pilots.annealed(part, tuning, start, sweeps, job.seed)
        return self.instance.repaired(values, job.seed)
