"""A constrained model prepared for the search. Its labels are the bytes of the program's values."""

import math
from functools import cached_property

import numpy as np

from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Array
from gpusearch.portfolio.constraints.views import Grouped, HasConstraints, Priced
from gpusearch.portfolio.instance import INITIAL_WORK, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.constrained import grouping
from gpusearch.problems.constrained.check import broken_rows
from gpusearch.search.programs import branching, layout, pilots, repair, weighting
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.slacks import Slacks
from gpusearch.search.programs.translation import Translation
from gpusearch.search.stepping import Steps

FEWEST_SWEEPS, MOST_SWEEPS = 24, 2000
GRADES = 2048
"""So many scores lie between two infeasible solutions, of which one breaks a row more."""


class Constrained(HasConstraints):
    """A model with rows or integer variables, as a program."""

    def __init__(self, model: ConstrainedModel, variant: Variant, preparation: Preparation) -> None:
        self._translation = Translation(model, 1 if variant.maximize else -1, variant.fixed)
        self._slacks = Slacks(self._translation.program, may_remove=not self._translation.rounds_rows)
        self.program = self._slacks.program
        self.scale = self._translation.scale.times(1, self._slacks.constant)
        self.has_working_bounds = self._translation.has_working_bounds
        self._rows = model.rows
        self.may_use_solvers = preparation.prove
        self.may_prove = preparation.prove and branching.is_small(self.program)
        widest = int(self.program.spans.max(initial=1))
        self._is_binary = model.is_binary
        self._kind = np.min_scalar_type(widest)
        self.size = self.program.n * self._kind.itemsize
        self.entries = self.program.entries
        self.label_count = min(widest + 1, 256)
        self.least_feasible = -self.program.bound()
        self.bound = self.program.most_to_gain()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.program)

    @cached_property
    def priced(self) -> Priced:
        return Priced(lambda: self.layout, weighting.can_search(self.program), self.values, self.labels)

    @cached_property
    def grouped(self) -> Grouped | None:
        found = None if self._translation.rounds_rows else grouping.groups_of(self.layout)
        matrix = grouping.matrix_of(self.program) if found else None
        if found is None or matrix is None:
            return None
        return Grouped(matrix, *found, np.copy, np.copy, self.first(), multiple=2)

    def values(self, labels: Array) -> Array:
        return np.ascontiguousarray(labels).view(self._kind).astype(np.int32)

    def labels(self, values: Array) -> Array:
        return values.astype(self._kind).view(np.uint8)

    def first(self) -> Array:
        return self.labels(self.layout.start(np.random.default_rng(0)))

    def initial_heuristic(self, seed: int) -> Steps:
        if not self.size:
            return None
        sweeps = int(np.clip(INITIAL_WORK / layout.sweep_cost(self.program), FEWEST_SWEEPS, MOST_SWEEPS))
        start = self.layout.start(np.random.default_rng(seed))
        values = yield from pilots.annealed(self.layout, pilots.unpiloted(self.layout), start, sweeps, seed)
        return self.repaired(values, seed)

    def repaired(self, values: Array, key: int) -> tuple[int, Array]:
        """The score and the labels after a repair.

        Where only the checker refuses the result, it is repaired again within tighter limits.
        """
        score, labels = super().repaired(values, key)
        if score < self.least_feasible and not self.program.broken(self.values(labels)):
            labels = self.labels(repair.repaired(self._cautious_layout, self.values(labels), key))
            score = self.score(labels)
        return score, labels

    @cached_property
    def _cautious_layout(self) -> Layout:
        return Layout(self._translation.cautious_program())

    def score(self, labels: Array) -> int:
        """The program's score.

        An infeasible solution is below `least_feasible`: by the rows that it breaks, and then by how far.
        """
        values = self.values(labels)
        broken, miss = self.program.shortfall(values)
        if not broken and self._translation.rounds_rows:
            broken = len(broken_rows(self._rows, self._translation.lift(values)))
        if broken:
            return self.least_feasible - GRADES * broken - int(16 * math.log2(1 + miss))
        return self.program.score(values)

    def lift(self, labels: Array) -> Array:
        own = self._translation.lift(self._slacks.lift(self.values(labels)))
        return own.astype(np.uint8) if self._is_binary else own

    def project(self, solution: Array) -> Array:
        return self.labels(self._slacks.project(self._translation.project(solution)))


INSTANCE = Constrained
