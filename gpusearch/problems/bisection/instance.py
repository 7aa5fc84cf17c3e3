"""A graph prepared for the bisection search: integer weights and a capacity, numbered for sweeps."""

from types import MappingProxyType

import numpy as np

from gpusearch.errors import InputError
from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import Instance
from gpusearch.problems.bisection import check
from gpusearch.problems.bisection.anneal import Anneal
from gpusearch.problems.bisection.balance import balanced_sides
from gpusearch.problems.bisection.band import Band
from gpusearch.problems.bisection.cycles import Multilevel, Recombination
from gpusearch.problems.bisection.eo import Eo
from gpusearch.problems.catalog import Variant
from gpusearch.search import csr
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.weights import to_integers, vertex_integers


class Bisection(Instance):
    algorithms = MappingProxyType(
        {"eo": Eo, "anneal": Anneal, "multilevel": Multilevel, "recombination": Recombination, "band": Band}
    )

    def __init__(self, graph: Graph, variant: Variant, reduce: bool) -> None:
        tails, heads, weights = graph.edges()
        integers, loads = to_integers(weights), vertex_integers(graph)
        if not loads.exact:
            raise InputError("an exact balance needs vertex weights of at most 15 digits; round them")
        whole = csr.from_edges(graph.n, tails, heads, integers.values)
        self.order, self.classes = csr.colour_classes(whole)
        given = loads.values if graph.vertex_weights is None else graph.vertex_weights
        total = int(loads.values.sum())
        capacity = min(total, int(check.side_limit(given, variant) * total / (check.exact_sum(given) or 1)))
        self.level = Level(whole.renumbered(self.order), loads.values[self.order], capacity)
        self.size = graph.n
        self._first = self.project(balanced_sides(loads.values, capacity))
        if integers.exact:
            self.bound = -int(np.minimum(integers.values, 0).sum())

    def first(self) -> Array:
        return self._first

    def score(self, labels: Array) -> int:
        return -csr.cut_weight(self.level.graph, labels)

    def canonical(self, labels: Array) -> Array:
        return labels ^ labels[:1]


INSTANCE = Bisection
