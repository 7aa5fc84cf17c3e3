"""A graph prepared for the separator search: integer vertex weights and a shore limit, numbered for sweeps."""

from functools import cached_property

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import INITIAL_WORK, Instance, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.separator import pins
from gpusearch.problems.separator.check import shore_limit
from gpusearch.problems.separator.cycles import SeparatorCycleSettings, cycle
from gpusearch.problems.separator.refinement import Level
from gpusearch.problems.separator.repair import SEPARATOR, SeparatorProblem, mirrored, repair
from gpusearch.search import csr
from gpusearch.search.blocks import induced
from gpusearch.search.multilevel.corridors import FIRST_WIDTH
from gpusearch.search.stepping import Steps, best_within
from gpusearch.search.weights import vertex_integers


class Separator(Instance):
    """A graph that is to be split into two shores of limited size, by the lightest set of vertices."""

    label_count = 3

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        limit = shore_limit(graph, variant)
        integers = vertex_integers(graph, -1)
        loads, self.scale, _ = integers.coarsened(-1) if preparation.specialise else integers
        whole = csr.of(graph, np.ones(2 * graph.m, np.int64))
        self._fixed = np.full(graph.n, pins.FREE, np.uint8)
        if variant.fixed is not None:
            self._fixed = pins.labels_of(graph, variant.fixed, limit)
            self.scale = self.scale.times(1, -int(loads @ (self._fixed == SEPARATOR)))
            whole = induced(whole, self._fixed != SEPARATOR)
            loads = loads[self._fixed != SEPARATOR]
        if len(whole.neighbors) == (n := whole.n) * (n - 1):
            cause = "the graph is complete" if n > 1 else "two shores need two vertices"
            if n < graph.n:
                cause += ", without those fixed in it"
            raise InfeasibleError(f"there is no separator: {cause}")
        if limit < 1:
            raise InfeasibleError("there is no separator: each shore needs a vertex, and the limit is 0")
        whole, self.order = csr.localised(whole)
        self.problem = SeparatorProblem(whole, loads[self.order], int(min(limit, n - 1)))
        fixed = self._fixed[self._fixed != SEPARATOR][self.order]
        self._pins = pins.Pins(self.problem, fixed) if (fixed != pins.FREE).any() else None
        self.problem = self._pins.problem if self._pins else self.problem
        self.size = n
        self.entries = len(self.problem.graph.neighbors)
        self.slowdown = whole.slowdown
        self.specialised = preparation.specialise
        self.bound = -int(np.sort(loads)[: max(0, n - 2 * limit)].sum())

    @cached_property
    def level(self) -> Level:
        graph, loads, limit = self.problem
        return self._pins.level() if self._pins else Level(graph, loads, np.ones(graph.n, np.int64), limit)

    @cached_property
    def lightest_first(self) -> Array:
        return np.argsort(self.problem.loads, kind="stable")

    @cached_property
    def sweep_order(self) -> csr.SweepOrder:
        return csr.colour_classes(self.problem.graph)

    def first(self) -> Array:
        """A separator whose shores grow from a vertex of least degree and one that is not its neighbour."""
        if self._pins:
            return self._pins.first()
        graph = self.problem.graph
        labels = np.full(self.size, SEPARATOR, np.uint8)
        v = int(np.argmin(graph.degrees))
        is_apart = np.arange(self.size) != v
        is_apart[graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]]] = False
        labels[v], labels[np.argmax(is_apart)] = 0, 1
        repair(self.problem, labels, self.lightest_first)
        return labels

    def initial_heuristic(self, seed: int) -> Steps:
        settings = SeparatorCycleSettings(corridors=(FIRST_WIDTH,))
        return (yield from best_within(INITIAL_WORK, lambda attempt: self.cycle([], settings, seed ^ attempt)))

    def cycle(self, parents: list[Array], settings: SeparatorCycleSettings, seed: int) -> Steps:
        """One multilevel cycle, from scratch or as a crossover of the `parents`, with its result repaired."""
        found = yield from cycle(self.level, parents, settings, seed)
        assert found is not None
        labels = found[1]
        if not repair(self.problem, labels, self.lightest_first):
            return None
        return -int(self.level.loads[labels == SEPARATOR].sum()), labels

    def score(self, labels: Array) -> int:
        return -int(self.problem.loads[labels == SEPARATOR].sum())

    def admitted(self, score: int, labels: Array) -> tuple[int, Array]:
        if self._pins:
            repaired = self._pins.repaired(labels)
            labels = self.first() if repaired is None else repaired
        return self.score(labels) if self._pins else score, self.canonical(labels)

    def lift(self, labels: Array) -> Array:
        solution = self._fixed.copy()
        solution[self._fixed != SEPARATOR] = super().lift(self._pins.oriented(labels) if self._pins else labels)
        return solution

    def project(self, solution: Array) -> Array:
        return super().project(solution[self._fixed != SEPARATOR])

    def strengths(self) -> Array:
        return self.problem.graph.strengths()

    def canonical(self, labels: Array) -> Array:
        return mirrored(labels) if labels[np.argmax(labels != SEPARATOR)] == 1 else labels


INSTANCE = Separator
