"""Separators from edge cuts: cover a multilevel bisection's cut, or a ball's boundary, then polish it by ITS."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.backends.kernels import NO_SCORE
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.members import Context
from gpusearch.problems.separator import its
from gpusearch.problems.separator.instance import Separator
from gpusearch.problems.separator.repair import SEPARATOR, repair
from gpusearch.search.multilevel.coarsening import cycle_cost
from gpusearch.search.multilevel.cycle import CycleSettings, bisect, grow_region
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Steps, run_in_steps


@dataclass(frozen=True)
class CutSettings(CycleSettings):
    """The settings of the bisection's cycle, and the length of the polish."""

    corridors: tuple[int, ...] = setting((0,), 0, 10**6)
    polish: int = setting(20, 1)
    """The steps of ITS for each vertex of the separator."""


class Cuts(HostMember[Separator]):
    """Makes one separator after another from edge cuts."""

    Settings = CutSettings

    @classmethod
    def first_cost(cls, instance: Separator, settings: Any) -> float:
        return 3 * cycle_cost(instance.problem.graph)

    def __init__(self, instance: Separator, settings: CutSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        graph, _, limit = self.instance.problem
        self._level = Level(graph, np.ones(graph.n, np.int64), max(limit, -(-graph.n // 2)))
        self._inputs = its.make_inputs(self.instance.problem, its.ItsSettings(), self.instance.specialised)

    def perform(self, job: Job) -> Steps:
        level, problem = self._level, self.instance.problem
        # On a lattice the fewest edges cross a straight line, but the fewest vertices may lie on a diamond.
        if job.number % 3 == 2:
            labels = grow_region(level, job.seed, level.graph.n - level.capacity)
        else:
            _, labels = yield from bisect(level, [], self.settings, job.seed)
        smaller_first = np.argsort(labels == (2 * labels.sum() > len(labels)), kind="stable")
        repair(problem, labels, smaller_first)

        state = its.make_state(self._inputs)
        cost = its.step_cost(level.graph)
        state.at["key"] = job.seed
        state.at["fresh"] = 1
        state.best[:] = labels
        yield 30 * len(level.graph.neighbors) + 100_000
        steps = self.settings.polish * (1 + int(np.count_nonzero(labels == SEPARATOR)))
        yield from run_in_steps(its.separator_its, self._inputs, state, steps, cost)
        return None if state.at["best_score"] == NO_SCORE else (int(state.at["best_score"]), state.best)
