"""A graph prepared for the Max-Cut search: integer weights, exact reductions, numbered for sweeps."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.portfolio.constraints.views import Grouped, HasConstraints, Priced
from gpusearch.portfolio.instance import INITIAL_WORK, SLOW_TO_REDUCE, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.maxcut import elimination, roof, slicing
from gpusearch.problems.maxcut.annealing import Annealing, bit_sliced, vectorised
from gpusearch.problems.maxcut.bounds.buckets import DENSEST_PROVED
from gpusearch.problems.maxcut.dense.anchor import Anchor, fits, is_dense, matrix_of
from gpusearch.problems.maxcut.dense.pilots import (
    anneal_on_host,
    best_of_short_anneals,
    freezing_point,
)
from gpusearch.problems.maxcut.freezing import freezing_heat
from gpusearch.problems.maxcut.penalties.groups import counts_of, find_groups
from gpusearch.problems.maxcut.penalties.inequalities import Inequalities
from gpusearch.problems.maxcut.penalties.registers import Registers, find_registers
from gpusearch.problems.maxcut.settling import Settled
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.matrix import Matrix
from gpusearch.search.programs.groups import Groups
from gpusearch.search.stepping import Steps
from gpusearch.search.temperatures import Cooling, bands_of
from gpusearch.search.weights import SAMPLE, Scale, common_divisor, edge_integers

TINY = 64
"""A larger graph can be hard enough for the bit-sliced annealer to be worth its compile, even if it is small."""
UNDER_PENALTIES = Cooling(hot=0.05, cold=0.005)
"""Penalty terms make the fields far larger than the gains that matter."""
LONGEST_PILOT = 10**6
"""Beyond this much work a sweep, the pilot would delay the first anneals more than it could improve them."""


class MaxCut(HasConstraints):
    """A graph whose cut is to be as heavy as possible."""

    has_reductions = True

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        values, scale, grain = edge_integers(graph, 1)
        self.prepare(csr.of(graph, values), scale, grain, preparation, variant.fixed)

    @classmethod
    def reduces_slowly(cls, graph: Graph, variant: Variant) -> bool:
        has_fields = isinstance(graph, Qubo) or 10 * np.diff(graph.offsets).max(initial=0) > graph.n
        return has_fields and SLOW_TO_REDUCE < 2 * graph.m <= roof.DENSEST * graph.n

    def prepare(self, whole: Csr, scale: Scale, grain: Fraction, preparation: Preparation, fixed: Array | None) -> None:
        self.scale = scale
        self._pins = None if fixed is None else Settled.of(whole.n, fixed[0, -1], *fixed)
        whole = self._without(self._pins, whole) if self._pins else whole
        self._n = whole.n
        self.specialised = preparation.specialise
        self._stars: elimination.Stars | None = None
        self._kept: Any = slice(None)
        self._sliced: dict[int, Annealing] = {}
        sample = np.abs(whole.weights[:: 1 + len(whole.weights) // SAMPLE])
        self.typical_weight = float(scale.unit) * np.median(sample) if len(sample) else 0
        if not _is_full(whole):
            whole, self.order = csr.localised(whole)
            self.slowdown = whole.slowdown
        self._roof = roof.roof_of(whole) if preparation.reduce else None
        ceilings = []
        if self._roof:
            if preparation.prove:
                ceilings.append(self.scale.merit(self._roof.bound))
            whole = self._without(self._roof.settled, whole)
        if not _is_full(whole):
            whole = self._reduced(whole, preparation.reduce)
        self._ceiling = min([*ceilings, self.scale.merit(_positive_weight(whole))])
        self.graph = _coarsened(whole, int(grain / self.scale.unit)).narrowed(np.int8 if self.specialised else np.int64)
        self.provable = whole if grain and whole.mean_degree <= DENSEST_PROVED else self.graph
        """With the weights that `scale` is for, which may be finer than the search's; if it is sparse."""
        self.size, self.entries, self.bound = self.graph.n, len(self.graph.neighbors), _positive_weight(self.graph)
        self.traits = ["dense" if is_dense(self.graph) and fits(self.graph) else "sparse"]
        if "dense" in self.traits:
            self.entries = 0  # its steps are short, however many edges it has

    def _without(self, settled: Settled, whole: Csr) -> Csr:
        self.scale = self.scale.times(1, csr.cut_weight(whole, settled.sides))
        return settled.contracted(whole)

    def _reduced(self, whole: Csr, reduce: bool) -> Csr:
        """The graph numbered for sweeps, without the vertices that can be eliminated or have no edges."""
        # On a large graph, a few vertices fewer are not worth the time.
        if reduce and np.count_nonzero(whole.degrees <= 3) > (whole.n > csr.NEARBY) * whole.n // 20:
            factor = elimination.evening_factor(whole)
            core, self._stars = elimination.eliminate(whole._replace(weights=factor * whole.weights))
            sides = np.zeros(whole.n, np.uint8)
            elimination.restore(self._stars, sides)
            divisor = common_divisor(core.weights)
            self.scale = self.scale.times(Fraction(divisor, factor), csr.cut_weight(whole, sides))
            whole = core._replace(weights=core.weights // divisor)
        by_colour = csr.colour_classes(whole)
        order = slicing.by_counter_size(whole, by_colour) if slicing.can_slice(whole) else by_colour.vertices
        self._kept = order[whole.degrees[order] > 0]
        return whole.renumbered(self._kept)

    @property
    def ceiling(self) -> Fraction:
        return self._ceiling

    @cached_property
    def classes(self) -> Array:
        """Where each colour starts."""
        return csr.class_starts(self.graph)

    @cached_property
    def is_sliced(self) -> bool:
        return (self.specialised or self.size > TINY) and slicing.can_slice(self.graph)

    @cached_property
    def anchor(self) -> Anchor:
        return Anchor.of(self.graph)

    @cached_property
    def matrix(self) -> Matrix:
        return matrix_of(self.graph, self.anchor, self.specialised)

    @property
    def may_have_constraints(self) -> bool:
        """Whether to look for penalty terms. Penalties come with linear terms, and so with a hub."""
        return fits(self.graph) and bool(4 * self.graph.degrees.max() >= self.size)

    @cached_property
    def registers(self) -> Registers:
        return find_registers(self.matrix) if self.may_have_constraints else Registers(np.zeros(1), np.zeros(0))

    @cached_property
    def priced(self) -> Priced | None:
        """The model as a program, with each slack register turned back into its inequality; None if it has none."""
        if not (len(self.registers.bits) and len(self.registers.bits) < self.matrix.n):
            return None
        found = Inequalities(self.matrix, self.registers)
        anchor = self.anchor
        return Priced(
            lay_out=found.layout,
            suits_tabu=len(found.movers) > 1,
            values_of=lambda labels: anchor.bits(labels)[found.movers],
            labels_of=lambda values: anchor.labels(found.bits(values)),
        )

    @cached_property
    def grouped(self) -> Grouped | None:
        if not self.groups.rows:
            return None
        counts = counts_of(self.matrix, self.groups)
        return Grouped(self.matrix, self.groups, counts, self.anchor.bits, self.anchor.labels, self.first())

    @cached_property
    def groups(self) -> Groups:
        """The one-hot and k-of-n groups found in the model, as indices into `matrix`."""
        if not self.may_have_constraints:
            return Groups([], np.zeros(0))
        anchor = self.anchor.vertex
        rows, columns = find_groups(self.graph, anchor)
        return Groups([row - (row > anchor) for row in rows], np.delete(columns, anchor))

    @cached_property
    def freezing_point(self) -> float:
        return freezing_point(self.matrix)

    @cached_property
    def vector_annealing(self) -> Annealing:
        return vectorised(self.graph, self.classes, bands_of(self.graph))

    @cached_property
    def annealing(self) -> Annealing:
        """The faster of the two annealers that the weights allow."""
        return self.sliced_annealing(slicing.REPLICAS) if self.is_sliced else self.vector_annealing

    def sliced_annealing(self, replicas: int) -> Annealing:
        """The bit-sliced annealer with so many replicas in a trajectory."""
        if replicas not in self._sliced:
            self._sliced[replicas] = bit_sliced(self.graph, self.classes, bands_of(self.graph), replicas)
        return self._sliced[replicas]

    @cached_property
    def heat(self) -> float:
        has_pilot = "sparse" in self.traits and self.annealing.sweep_cost < LONGEST_PILOT
        return freezing_heat(self.annealing) if has_pilot else 1.0

    def first(self) -> Array:
        return _greedy_cut(self.graph)

    def initial_heuristic(self, seed: int) -> Steps:
        if not self.size:
            return None
        if "dense" in self.traits:
            if self.size <= csr.SMALL:
                score, bits = yield from best_of_short_anneals(self.matrix, INITIAL_WORK, seed)
            else:
                score, bits = yield from anneal_on_host(self.matrix, self.freezing_point, INITIAL_WORK, seed)
            return score, self.anchor.labels(bits)
        sweeps = int(np.clip(INITIAL_WORK / self.annealing.sweep_cost, 16, 300))
        merges = int(np.clip(INITIAL_WORK / 3 / self.annealing.merge_cost, 3, 32))
        found = []
        coolings = [Cooling(hot=Cooling.hot * self.heat)]
        if self.may_have_constraints:
            coolings.append(UNDER_PENALTIES)
        for cooling in coolings:
            found.append((yield from self.annealing.on_host(cooling, sweeps, merges, seed)))
        labels = max(found, key=self.score)
        return self.score(labels), labels

    def score(self, labels: Array) -> int:
        return csr.cut_weight(self.graph, labels)

    def lift(self, labels: Array) -> Array:
        sides = np.zeros(self._n, np.uint8)
        sides[self._kept] = labels
        if self._stars is not None:
            elimination.restore(self._stars, sides)
        sides = super().lift(self._roof.settled.lift(sides) if self._roof else sides)
        return self._pins.lift(sides) if self._pins else sides

    def project(self, solution: Array) -> Array:
        return super().project(solution ^ self._pins.sides if self._pins else solution)[self._kept]

    def strengths(self) -> Array:
        return self.graph.strengths()

    def canonical(self, labels: Array) -> Array:
        return labels ^ labels[:1]


def _is_full(graph: Csr) -> bool:
    return bool(is_dense(graph) and graph.degrees.all() and graph.weights.all())


def _positive_weight(graph: Csr) -> int:
    return int(graph.weights.sum(dtype=np.int64, where=graph.weights > 0)) // 2


def _coarsened(graph: Csr, factor: int) -> Csr:
    """The graph with weights that many times smaller. They are rounded away from zero, so each keeps its sign."""
    if factor <= 1:
        return graph
    weights = np.where(graph.weights > 0, graph.weights + (factor - 1), graph.weights)
    return graph._replace(weights=np.floor_divide(weights, factor, out=weights))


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
