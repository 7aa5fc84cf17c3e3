"""A graph prepared for the search for a clique, or for an independent set. Either is a set without conflicts."""

from collections.abc import Generator
from functools import cached_property

import numpy as np

from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import INITIAL_WORK, SLOW_TO_REDUCE, Instance, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.clique import anneal_kernel, dls_kernel, matrix, peeling, pins, reductions
from gpusearch.problems.clique.as_cut import AsCut, as_cut
from gpusearch.search import csr
from gpusearch.search.blocks import induced
from gpusearch.search.csr import Csr
from gpusearch.search.stepping import Steps, completed
from gpusearch.search.weights import Scale, vertex_integers

ALWAYS_DENSE = 4096


class Selection(Instance):
    """A graph in which the heaviest set of vertices without a conflict is sought."""

    has_reductions = True
    loads: Array

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        self.complement = bool(variant.complement)
        self.specialised = preparation.specialise
        self.loads, self.scale = (
            vertex_integers(graph, 1)[:2] if variant.weighted else (np.ones(graph.n, np.int64), Scale())
        )
        self._graph = csr.of(
            graph, (np.ones if self.complement else np.zeros)(2 * graph.m, np.int64)
        )  # zeros that nothing reads take no memory
        self._pins = None if variant.fixed is None else pins.taken_and_free(graph, variant)
        if self._pins:
            taken, is_free = self._pins
            self.scale = self.scale.times(1, int(self.loads @ taken))
            self._graph, self.loads = induced(self._graph, is_free), self.loads[is_free]
        self._core: reductions.Kernelised | None = None
        self.candidates: Array
        """The vertices that the kernels see."""
        bound = self._for_sets(preparation.reduce) if self.complement else self._for_cliques(preparation.reduce)
        self.size = self._graph.n
        self.bound = bound

        n = len(self.candidates)
        density = int(self._graph.degrees[self.candidates].sum()) / max(n * (n - 1), 1)
        self.is_dense = n <= ALWAYS_DENSE or (n <= matrix.MAX_SIZE and density > 0.02)
        """Whether it gets a matrix of conflicts."""
        self.has_few_conflicts = self.complement or (self.is_dense and density > 0.75)
        self.traits = ["large"] if n > 2 * ALWAYS_DENSE else []

    @classmethod
    def reduces_slowly(cls, graph: Graph, variant: Variant) -> bool:
        return bool(variant.complement) and SLOW_TO_REDUCE < 2 * graph.m <= reductions.LOOKED_AT * graph.n

    def _for_sets(self, reduce: bool) -> int:
        """Reduce the graph, and return a bound."""
        self._graph, self.order = csr.localised(self._graph)
        self.loads, self.slowdown = self.loads[self.order], self._graph.slowdown
        if reduce:
            core = completed(reductions.reduce(self._graph, self.loads))
            self.scale = self.scale.times(1, int(self.loads @ core.lift(np.zeros(core.graph.n, np.uint8))))
            self._graph = core.graph
            self.loads = core.loads
            self._core = core
        graph = self._graph
        self.candidates = np.arange(graph.n, dtype=np.uint32)
        self.entries = len(graph.neighbors)
        order = np.argsort(-self.loads / (graph.degrees + 1), kind="stable").astype(np.uint32)
        self._greedy = peeling.greedy_set(graph, order, True)
        if self.is_weighted:
            return self._core.bound if self._core else int(self.loads.sum())
        lacking = max(peeling.matching_size(graph, order), int(graph.degrees.min(initial=graph.n)))
        return min(graph.n - lacking, self._core.bound if self._core else graph.n)

    def _for_cliques(self, reduce: bool) -> int:
        """Peel the vertices that cannot beat a greedy clique, and return a bound."""
        graph, loads = self._graph, self.loads
        self._peeled, cores = peeling.peel(graph)
        self._greedy = peeling.greedy_set(graph, self._peeled[::-1].copy(), False)
        limits = loads + graph.row_sums(loads[graph.neighbors]) if self.is_weighted else cores + 1
        if graph.n and loads.max() > self.score(self._greedy):
            self._greedy = (np.arange(graph.n) == loads.argmax()).astype(np.uint8)
        bound = int(limits.max(initial=0))
        to_beat = self.score(self._greedy) if reduce else self.score(self._greedy) - 1  # so that its equals stay
        floor = min(to_beat, bound - 1) if reduce or graph.n > ALWAYS_DENSE else -1
        self.candidates = np.flatnonzero(limits > floor).astype(np.uint32)
        return bound

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.loads != 1).any())

    @cached_property
    def conflict_matrix(self) -> Array:
        bits = matrix.adjacency(self._graph, self.candidates, np.full(self.size, -1, np.int32))
        if not self.complement:
            matrix.invert(bits)
        return bits

    @cached_property
    def conflict_graph(self) -> Csr:
        return self._graph if self.complement else matrix.to_csr(self.conflict_matrix)

    @cached_property
    def anneal_inputs(self) -> anneal_kernel.SetInputs:
        return anneal_kernel.make_inputs(self.conflict_graph, self.loads[self.candidates], self.specialised)

    @cached_property
    def as_cut(self) -> AsCut:
        return as_cut(self._graph, self.loads, self.specialised)

    @cached_property
    def heaviest_first(self) -> Array:
        return np.argsort(-self.loads, kind="stable").astype(np.uint32)

    @cached_property
    def later_neighbours(self) -> tuple[Csr, Array]:
        """Each edge at the end that is peeled first; and the candidates, from the innermost core outward."""
        place = np.empty(self.size, np.int32)
        place[self._peeled] = np.arange(self.size)
        is_later = np.repeat(place, self._graph.degrees) < place[self._graph.neighbors]
        offsets = np.append(np.uint32(0), np.cumsum(is_later, dtype=np.uint32))[self._graph.offsets]
        later = Csr(offsets, self._graph.neighbors[is_later], self._graph.weights[: offsets[-1]])
        return later, self.candidates[np.argsort(-place[self.candidates])]

    def among_all(self, chosen: Array) -> Array:
        """The labels for a choice among the candidates."""
        labels = np.zeros(self.size, np.uint8)
        labels[self.candidates] = chosen
        return labels

    def first(self) -> Array:
        return self._greedy

    def initial_heuristic(self, seed: int) -> Steps:
        if not len(self.candidates) or not (self.is_dense or self.complement):
            return None
        labels = self.among_all((yield from self._short_search(seed)))
        return self.score(labels), labels

    def _short_search(self, seed: int) -> Generator[int, None, Array]:
        n = len(self.candidates)
        if self.is_dense and not self.is_weighted:
            steps = min(int(INITIAL_WORK / 3 / dls_kernel.step_cost(n)), 100 * n)
            return dls_kernel.on_host(self.conflict_matrix, steps, 2, seed)
        cost = anneal_kernel.sweep_cost(self.conflict_graph)
        fewest = np.clip(30 * INITIAL_WORK / cost, 4, 30)
        return anneal_kernel.on_host(self.anneal_inputs, cost, int(np.clip(INITIAL_WORK / cost, fewest, 3000)), seed)

    def score(self, labels: Array) -> int:
        return int(self.loads @ labels)

    def lift(self, labels: Array) -> Array:
        chosen = super().lift(self._core.lift(labels) if self._core else labels)
        if not self._pins:
            return chosen
        solution = self._pins[0].copy()
        solution[self._pins[1]] = chosen
        return solution

    def project(self, solution: Array) -> Array:
        chosen = super().project(solution[self._pins[1]] if self._pins else solution)
        return self._core.project(chosen) if self._core else chosen


INSTANCE = Selection
