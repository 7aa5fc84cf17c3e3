"""A graph prepared for the bisection search: integer weights and a capacity, numbered for sweeps."""

from functools import cached_property

from gpusearch.errors import InputError
from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import INITIAL_WORK, Instance, Preparation
from gpusearch.problems.bisection import check
from gpusearch.problems.bisection.balance import balanced_sides
from gpusearch.problems.bisection.pins import pinned
from gpusearch.problems.catalog import Variant
from gpusearch.search import csr
from gpusearch.search.multilevel.corridors import FIRST_WIDTH
from gpusearch.search.multilevel.cycle import CycleSettings, bisect
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.stepping import Steps, best_within
from gpusearch.search.weights import edge_integers, exact_vertex_integers


class Bisection(Instance):
    """A graph that is to be split into two sides of limited weight, with the lightest cut."""

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        if (loads := exact_vertex_integers(graph)) is None:
            raise InputError("an exact balance needs vertex weights of at most 15 digits; round them")
        integers = edge_integers(graph, -1, room=1 if variant.fixed is None else 1 / 4)
        weights, self.scale, _ = integers.coarsened(-1) if preparation.specialise else integers
        given = loads if graph.vertex_weights is None else graph.vertex_weights
        total = int(loads.sum())
        capacity = min(total, int(check.side_limit(given, variant) * total / (check.exact_sum(given) or 1)))
        level = Level(csr.of(graph, weights), loads, capacity)
        self._pinned = None if variant.fixed is None else pinned(level, *variant.fixed)
        if self._pinned:
            level = self._pinned.level
            self.scale = self.scale.times(1, -self._pinned.reward)
        whole, self.order = csr.localised(level.graph)
        self.level = Level(whole, level.loads[self.order], capacity)
        self.size = whole.n
        self.entries = len(whole.neighbors)
        self.slowdown = whole.slowdown
        self.specialised = preparation.specialise
        self._first = self._pinned.sides[self.order] if self._pinned else balanced_sides(self.level.loads, capacity)
        self.bound = -int(whole.weights[whole.weights < 0].sum()) // 2

    @cached_property
    def sweep_order(self) -> csr.SweepOrder:
        return csr.colour_classes(self.level.graph)

    def first(self) -> Array:
        return self._first

    def initial_heuristic(self, seed: int) -> Steps:
        grown = CycleSettings(annealed=0, corridors=(FIRST_WIDTH,))
        return (yield from best_within(INITIAL_WORK, lambda attempt: self.cycle([], grown, seed ^ attempt)))

    def cycle(self, parents: list[Array], settings: CycleSettings, seed: int) -> Steps:
        """One multilevel cycle: from scratch, or as a crossover of the `parents`."""
        outcome, sides = yield from bisect(self.level, parents, settings, seed)
        return None if outcome.excess else (-outcome.cut, sides)

    def score(self, labels: Array) -> int:
        return -csr.cut_weight(self.level.graph, labels)

    def lift(self, labels: Array) -> Array:
        return self._pinned.lift(super().lift(labels)) if self._pinned else super().lift(labels)

    def project(self, solution: Array) -> Array:
        return super().project(self._pinned.project(solution) if self._pinned else solution)

    def canonical(self, labels: Array) -> Array:
        return labels ^ labels[:1]


INSTANCE = Bisection
