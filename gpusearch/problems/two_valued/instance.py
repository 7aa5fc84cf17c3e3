"""A model of two-valued variables prepared for the Max-Cut search. A bit of 1 is a variable's higher value."""

from fractions import Fraction

import numpy as np

from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Array
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.problems.qubo.anchoring import with_anchor
from gpusearch.search.programs.translation import Translation
from gpusearch.search.weights import common_divisor

ROOM = 1 / 16
"""The share of a program's range that the weights may take, since a cut's weights add up to more."""


class TwoValuedAsCut(MaxCut):
    """The cut of the model's program, with one more vertex that stands for the value 0."""

    def __init__(self, model: ConstrainedModel, variant: Variant, preparation: Preparation) -> None:
        self._translation = Translation(model, 1 if variant.maximize else -1, variant.fixed, ROOM)
        self._label_type = np.uint8 if model.is_binary else np.int64
        program = self._translation.program
        cut = with_anchor(program.couplers, program.linear, 1)
        divisor = common_divisor(cut.weights)
        scale = self._translation.scale.times(Fraction(divisor, 2))
        self.prepare(
            cut._replace(weights=cut.weights // divisor), scale, self._translation.grain / 2, preparation, None
        )

    def lift(self, labels: Array) -> Array:
        sides = super().lift(labels)
        return self._translation.lift(sides[:-1] ^ sides[-1]).astype(self._label_type)

    def project(self, solution: Array) -> Array:
        return super().project(np.append(self._translation.project(solution), 0).astype(np.uint8))


INSTANCE = TwoValuedAsCut
