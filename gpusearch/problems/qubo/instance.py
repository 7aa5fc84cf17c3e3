"""A QUBO as a Max-Cut with one more vertex, the anchor: a bit is 1 if it is cut from the anchor.

Since 2·x[i]·x[j] = x[i] + x[j] - [i and j are cut], twice the function is the weight of a cut in which edge
(i, j) weighs -q[i, j], and edge (i, anchor) weighs 2·c[i] + Σ q[i, j].
"""

from fractions import Fraction

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut.dense.groups import find_groups
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.weights import MAX_TOTAL, common_divisor, to_integers


class QuboAsCut(MaxCut):
    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        assert graph.vertex_weights is not None
        terms, sign = [graph.vertex_weights, graph.vertex_weights, graph.weights], 1 if variant.maximize else -1
        values, scale, grain = to_integers(terms, "coefficients", sign, graph.rounded, 2 * MAX_TOTAL // 3)
        cut = _with_anchor(csr.of(graph, values[2 * graph.n :]), values[: graph.n], sign)
        del values
        np.floor_divide(cut.weights, divisor := common_divisor(cut.weights), out=cut.weights)
        self.prepare(cut, scale.times(Fraction(divisor, 2)), grain / 2, preparation)

    def lift(self, labels: Array) -> Array:
        sides = super().lift(labels)
        return sides[:-1] ^ sides[-1]

    def project(self, solution: Array) -> Array:
        return super().project(np.append(solution, np.uint8(0)))


def constraints_in(model: Qubo) -> str:
    """The groups and grids that the search would keep, in words."""
    return str(find_groups(Csr(model.offsets, model.neighbors, -model.weights if model.maximize else model.weights)))


@jit
def _with_anchor(model: Csr, linear: Array, sign: int) -> Csr:
    n, room = len(linear), len(model.neighbors) + 2 * len(linear)
    cut = Csr(np.zeros(n + 2, np.uint32), np.empty(room, np.uint32), np.empty(room, np.int64))
    fields, filled = np.empty(n, np.int64), 0
    for v in range(n):
        fields[v] = 2 * sign * linear[v]
        for e in csr.edges(model, v):
            fields[v] += sign * model.weights[e]
            cut.neighbors[filled], cut.weights[filled] = model.neighbors[e], -sign * model.weights[e]
            filled += model.weights[e] != 0
        cut.neighbors[filled], cut.weights[filled] = n, fields[v]
        filled += fields[v] != 0
        cut.offsets[v + 1] = filled
    for v in range(n):
        cut.neighbors[filled], cut.weights[filled] = v, fields[v]
        filled += fields[v] != 0
    cut.offsets[n + 1] = filled
    return Csr(cut.offsets, cut.neighbors[:filled], cut.weights[:filled])


INSTANCE = QuboAsCut
