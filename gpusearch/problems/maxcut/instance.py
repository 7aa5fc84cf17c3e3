"""A graph prepared for the Max-Cut search: integer weights, low degrees eliminated, numbered for sweeps."""

from functools import cached_property
from types import MappingProxyType

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import OPENING, Instance, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut import elimination, slicing
from gpusearch.problems.maxcut.anneal import LaneAnneal, SlicedAnneal
from gpusearch.problems.maxcut.annealing import Annealing, in_lanes, in_slices
from gpusearch.problems.maxcut.bls import Bls
from gpusearch.problems.maxcut.contraction import Contraction
from gpusearch.problems.maxcut.freezing import freezing_heat
from gpusearch.problems.maxcut.macut import Macut
from gpusearch.problems.maxcut.pts import Pts
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.slices import Steps
from gpusearch.search.temperatures import Bands, Cooling
from gpusearch.search.weights import edge_integers, to_integers

LONGEST_PILOT = 10**6
"""Beyond this much work a sweep, the pilot would delay the first anneals more than it could improve them."""


class MaxCut(Instance):
    algorithms = MappingProxyType(
        {
            "anneal": (SlicedAnneal, LaneAnneal),
            "bls": (Bls,),
            "pts": (Pts,),
            "macut": (Macut,),
            "contraction": (Contraction,),
        }
    )

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        integers = edge_integers(graph)
        self.prepare(csr.of(graph, integers.values), integers.exact, preparation)

    def prepare(self, whole: Csr, exact: bool, preparation: Preparation) -> None:
        whole, self.order = csr.localised(whole)
        self.drag, self.specialised, self._stars = whole.drag, preparation.specialise, None
        # On a large graph, a few vertices fewer are not worth the time.
        if preparation.reduce and np.count_nonzero(whole.degrees <= 3) > (whole.n > csr.NEARBY) * whole.n // 20:
            core, stars = elimination.eliminate(elimination.with_even_weights(whole))
            # With rounded weights nothing can be proven, so something must be left to search.
            if exact or len(core.neighbors):
                whole, self._stars = core._replace(weights=to_integers(core.weights, limit=2**63).values), stars
        order, classes = csr.colour_classes(whole)
        has_edges = whole.degrees[order] > 0
        self._kept = order[has_edges]
        self._classes = np.unique(np.concatenate([[0], np.cumsum(has_edges)])[classes]).astype(np.int32)
        self.graph = whole.renumbered(self._kept).narrowed(np.int8 if self.specialised else np.int64)
        self.size, self.bulk = self.graph.n, len(self.graph.neighbors)
        self.is_sliced = self.specialised and slicing.can_slice(self.graph)
        if exact:
            self.bound = int(np.maximum(self.graph.weights, 0).sum(dtype=np.int64)) // 2

    @cached_property
    def lane_annealing(self) -> Annealing:
        return in_lanes(self.graph, self._classes, Bands.of(self.graph))

    @cached_property
    def annealing(self) -> Annealing:
        """The faster of the two that the weights allow."""
        return in_slices(self.graph, self._classes, Bands.of(self.graph)) if self.is_sliced else self.lane_annealing

    @cached_property
    def heat(self) -> float:  # type: ignore[override]
        return freezing_heat(self.annealing) if self.annealing.sweep_cost < LONGEST_PILOT else 1.0

    def first(self) -> Array:
        return _greedy_cut(self.graph)

    def opening(self, seed: int) -> Steps:
        if not self.size:
            return None
        sweeps = int(np.clip(OPENING / self.annealing.sweep_cost, 16, 300))
        merges = int(np.clip(OPENING / 3 / self.annealing.merge_cost, 3, 32))
        labels = yield from self.annealing.on_host(Cooling(hot=0.28 * self.heat), sweeps, merges, seed)
        return self.score(labels), labels

    def score(self, labels: Array) -> int:
        return csr.cut_weight(self.graph, labels)

    def lift(self, labels: Array) -> Array:
        sides = np.zeros_like(self.order, np.uint8)
        sides[self._kept] = labels
        if self._stars is not None:
            elimination.restore(self._stars, sides)
        return super().lift(sides)

    def project(self, solution: Array) -> Array:
        return super().project(solution)[self._kept]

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
