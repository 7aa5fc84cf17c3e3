"""A constrained model prepared for the search. Its labels are the bytes of the program's values."""

import math
from functools import cached_property

import numpy as np

from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Array
from gpusearch.portfolio.instance import INITIAL_WORK, Instance, Preparation
from gpusearch.portfolio.priced import schedule_for
from gpusearch.problems.catalog import Variant
from gpusearch.problems.constrained.check import broken_rows
from gpusearch.search.programs import branching, kernel, layout, repair
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.translation import Translation
from gpusearch.search.stepping import Steps, run_in_steps

FEWEST_SWEEPS, MOST_SWEEPS = 24, 2000
FIRST_TEMPERATURES = 0.1, 0.002
GRADES = 2048
"""So many scores lie between two infeasible solutions, of which one breaks a row more."""


class Constrained(Instance):
    """A model with rows or integer variables, as a program."""

    def __init__(self, model: ConstrainedModel, variant: Variant, preparation: Preparation) -> None:
        self._translation = Translation(model, 1 if variant.maximize else -1, variant.fixed)
        self.program, self.scale = self._translation.program, self._translation.scale
        self.has_working_bounds = self._translation.has_working_bounds
        self._rows = model.rows
        self.may_use_solvers = preparation.prove
        self.may_prove = preparation.prove and branching.is_small(self.program)
        widest, self._is_binary = int(self.program.spans.max(initial=1)), model.is_binary
        self._kind = np.min_scalar_type(widest)
        self.size, self.entries = self.program.n * self._kind.itemsize, self.program.entries
        self.label_count = min(widest + 1, 256)
        self.least_feasible = -self.program.bound()
        self.bound = self.program.most_to_gain()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.program)

    def values(self, labels: Array) -> Array:
        return np.ascontiguousarray(labels).view(self._kind).astype(np.int32)

    def labels(self, values: Array) -> Array:
        return values.astype(self._kind).view(np.uint8)

    def first(self) -> Array:
        return self.labels(self.layout.start(np.random.default_rng(0)))

    def initial_heuristic(self, seed: int) -> Steps:
        if not self.size:
            return None
        state, cost = self.layout.make_state(), layout.sweep_cost(self.program)
        state = state._replace(schedule=schedule_for(self.layout, *FIRST_TEMPERATURES))
        sweeps = int(np.clip(INITIAL_WORK / cost, FEWEST_SWEEPS, MOST_SWEEPS))
        state.at["key"], state.at["sweeps"], state.best[:] = (
            seed,
            sweeps,
            self.layout.start(np.random.default_rng(seed)),
        )
        yield from run_in_steps(kernel.constrained_anneal, self.layout.inputs, state, sweeps, cost)
        return self.repaired(state.best, seed)

    def repaired(self, values: Array, key: int) -> tuple[int, Array]:
        """The score and the labels of values that are feasible, or else as near as the repair gets."""
        values = repair.repaired(self.layout, values, key)
        score = self.score(self.labels(values))
        if score < self.least_feasible and not self.program.broken(values):
            values = repair.repaired(self._cautious_layout, values, key)
            score = self.score(self.labels(values))
        return score, self.labels(values)

    @cached_property
    def _cautious_layout(self) -> Layout:
        return Layout(self._translation.cautious_program())

    def score(self, labels: Array) -> int:
        """An infeasible solution is below `least_feasible`: by the rows that it breaks, and then by how far."""
        values = self.values(labels)
        broken, miss = self.program.shortfall(values)
        if not broken and self._translation.rounds_rows:
            broken = len(broken_rows(self._rows, self._translation.lift(values)))
        if broken:
            return self.least_feasible - GRADES * broken - int(16 * math.log2(1 + miss))
        return self.program.score(values)

    def lift(self, labels: Array) -> Array:
        own = self._translation.lift(self.values(labels))
        return own.astype(np.uint8) if self._is_binary else own

    def project(self, solution: Array) -> Array:
        return self.labels(self._translation.project(solution))


INSTANCE = Constrained
