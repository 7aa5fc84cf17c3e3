"""A model of two-valued variables prepared for the Max-Cut search. A bit of 1 is a variable's higher value."""

import numpy as np

from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Array
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.qubo.anchoring import with_anchor
from gpusearch.problems.qubo.instance import QuboAsCut
from gpusearch.search.programs.translation import Translation

ROOM = 1 / 16
"""The share of a program's range that the weights may take, since a cut's weights add up to more."""


class TwoValuedAsCut(QuboAsCut):
    """The model's program, which is a QUBO."""

    def __init__(self, model: ConstrainedModel, variant: Variant, preparation: Preparation) -> None:
        self._translation = Translation(model, 1 if variant.maximize else -1, variant.fixed, ROOM)
        self._label_type = np.uint8 if model.is_binary else np.int64
        program = self._translation.program
        cut = with_anchor(program.couplers, program.linear, 1)
        self.prepare_anchored(cut, self._translation.scale, self._translation.grain, preparation, None)

    def lift(self, labels: Array) -> Array:
        return self._translation.lift(super().lift(labels)).astype(self._label_type)

    def project(self, solution: Array) -> Array:
        return super().project(self._translation.project(solution).astype(np.uint8))


INSTANCE = TwoValuedAsCut
