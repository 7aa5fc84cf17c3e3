"""A QUBO as a Max-Cut with one more vertex, the anchor: a bit is 1 if it is cut from the anchor.

Since 2·x[i]·x[j] = x[i] + x[j] - [i and j are cut], twice the function is the weight of a cut in which edge
(i, j) weighs -q[i, j], and edge (i, anchor) weighs 2·c[i] + Σ q[i, j].
"""

import numpy as np

from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import csr
from gpusearch.search.weights import MAX_TOTAL, to_integers


class QuboAsCut(MaxCut):
    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        assert graph.vertex_weights is not None
        n, (tails, heads, couplers) = graph.n, graph.edges()
        integers = to_integers(np.concatenate([graph.vertex_weights, couplers]), "coefficients", MAX_TOTAL // 3)
        linear, quadratic = np.split(integers.values * (1 if variant.maximize else -1), [n])
        cut = csr.from_edges(
            n + 1,
            np.concatenate([tails, tails, heads, np.arange(n)]),
            np.concatenate([heads, np.full(2 * graph.m + n, n)]),
            np.concatenate([-quadratic, quadratic, quadratic, 2 * linear]),
        )
        self.prepare(cut, integers.exact, preparation)

    def lift(self, labels: Array) -> Array:
        sides = super().lift(labels)
        return sides[:-1] ^ sides[-1]

    def project(self, solution: Array) -> Array:
        return super().project(np.append(solution, np.uint8(0)))


INSTANCE = QuboAsCut
