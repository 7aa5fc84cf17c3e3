"""A QUBO prepared for the Max-Cut search."""

from fractions import Fraction

import numpy as np

from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.problems.maxcut.penalties.groups import find_groups
from gpusearch.problems.qubo.anchoring import with_anchor
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.weights import MAX_TOTAL, Scale, common_divisor, to_integers


class QuboAsCut(MaxCut):
    """A QUBO as the cut of a graph with one more vertex."""

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        assert graph.vertex_weights is not None
        terms = [graph.vertex_weights, graph.vertex_weights, graph.weights]
        sign = 1 if variant.maximize else -1
        values, scale, grain = to_integers(terms, "coefficients", sign, graph.rounded, 2 * MAX_TOTAL // 3)
        cut = with_anchor(csr.of(graph, values[2 * graph.n :]), values[: graph.n], sign)
        del values
        fixed = None if variant.fixed is None else np.column_stack([variant.fixed, [graph.n, 0]])
        self.prepare_anchored(cut, scale, grain, preparation, fixed)

    def prepare_anchored(
        self, cut: Csr, scale: Scale, grain: Fraction, preparation: Preparation, fixed: Array | None
    ) -> None:
        """Prepare the graph of `with_anchor`, whose cuts weigh twice the function that `scale` and `grain` are for."""
        divisor = common_divisor(cut.weights)
        np.floor_divide(cut.weights, divisor, out=cut.weights)
        self.prepare(cut, scale.times(Fraction(divisor, 2)), grain / 2, preparation, fixed)

    def lift(self, labels: Array) -> Array:
        sides = super().lift(labels)
        return sides[:-1] ^ sides[-1]

    def project(self, solution: Array) -> Array:
        return super().project(np.append(solution, np.uint8(0)))


def constraints_in(model: Qubo) -> str:
    """The groups and grids that the search would keep, in words."""
    return str(find_groups(Csr(model.offsets, model.neighbors, -model.weights if model.maximize else model.weights)))


INSTANCE = QuboAsCut
