"""A graph prepared for the Max-Cut search: integer weights, low degrees eliminated, numbered for sweeps."""

from functools import cached_property
from types import MappingProxyType

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import Instance
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut import anneal_kernel, elimination
from gpusearch.problems.maxcut.anneal import Anneal
from gpusearch.problems.maxcut.bls import Bls
from gpusearch.problems.maxcut.contraction import Contraction
from gpusearch.problems.maxcut.freezing import freezing_heat
from gpusearch.problems.maxcut.macut import Macut
from gpusearch.problems.maxcut.pts import Pts
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.temperatures import Bands
from gpusearch.search.weights import to_integers


class MaxCut(Instance):
    algorithms = MappingProxyType(
        {"anneal": Anneal, "bls": Bls, "pts": Pts, "macut": Macut, "contraction": Contraction}
    )

    def __init__(self, graph: Graph, variant: Variant, reduce: bool) -> None:
        tails, heads, weights = graph.edges()
        integers = to_integers(weights)
        self.prepare(csr.from_edges(graph.n, tails, heads, integers.values), integers.exact, reduce)

    def prepare(self, whole: Csr, exact: bool, reduce: bool) -> None:
        self._n = whole.n
        self._stars = None
        if reduce and (whole.degrees <= 3).any():
            core, stars = elimination.eliminate(elimination.with_even_weights(whole))
            # With rounded weights nothing can be proven, so something must be left to search.
            if exact or len(core.neighbors):
                whole, self._stars = core, stars
        order, classes = csr.colour_classes(whole)
        # Vertices without edges are the first of the first class.
        isolated = np.count_nonzero(whole.degrees == 0)
        self._kept, self._classes = order[isolated:], np.maximum(classes - isolated, 0).astype(np.int32)
        self.graph = whole.renumbered(self._kept).narrowed()
        self.size = self.graph.n
        if exact:
            self.bound = int(np.maximum(self.graph.weights, 0).sum(dtype=np.int64)) // 2

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.graph)

    @cached_property
    def anneal_inputs(self) -> anneal_kernel.AnnealInputs:
        return anneal_kernel.make_inputs(self.graph, self._classes, self.bands)

    @cached_property
    def heat(self) -> float:
        return freezing_heat(self.anneal_inputs, self.bands)

    def first(self) -> Array:
        return _greedy_cut(self.graph)

    def score(self, labels: Array) -> int:
        return csr.cut_weight(self.graph, labels)

    def lift(self, labels: Array) -> Array:
        sides = np.zeros(self._n, np.uint8)
        sides[self._kept] = labels
        if self._stars is not None:
            elimination.restore(self._stars, sides)
        return sides

    def project(self, solution: Array) -> Array:
        return solution[self._kept]

    def canonical(self, labels: Array) -> Array:
        return labels ^ labels[:1]


@jit
def _greedy_cut(graph: Csr) -> Array:
    """Place each vertex in turn on the side that cuts more of its edges to those already placed."""
    sides = np.zeros(csr.vertex_count(graph), np.uint8)
    for v in range(len(sides)):
        pull = 0
        for e in csr.edges(graph, v):
            if graph.neighbors[e] < v:
                pull += graph.weights[e] * (1 - 2 * i64(sides[graph.neighbors[e]]))
        sides[v] = pull > 0
    return sides


INSTANCE = MaxCut
