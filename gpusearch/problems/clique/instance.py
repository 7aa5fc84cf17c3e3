"""A graph prepared for the clique search: a greedy solution, a bound, and the vertices that could beat it."""

from functools import cached_property
from types import MappingProxyType

import numpy as np

from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import OPENING, Instance, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.clique import dls, matrix, peeling
from gpusearch.problems.clique.cover import Cover
from gpusearch.problems.clique.dls import Dls
from gpusearch.problems.clique.neighbourhoods import Neighbourhoods
from gpusearch.search.csr import Csr
from gpusearch.search.slices import Steps, run_in_slices


class Clique(Instance):
    algorithms = MappingProxyType({"dls": (Dls,), "cover": (Cover,), "neighbourhoods": (Neighbourhoods,)})

    def __init__(self, graph: Graph, variant: Variant, preparation: Preparation) -> None:
        self.size, self.complement = graph.n, bool(variant.complement)
        self._graph = Csr(
            graph.offsets.astype(np.uint32), graph.neighbors.astype(np.uint32), np.ones(2 * graph.m, np.int8)
        )
        self._order, self._cores = peeling.peel(self._graph)
        self.candidates = np.arange(graph.n, dtype=np.uint32)
        """The vertices that the kernels see."""
        if self.complement:
            order = np.argsort(graph.degrees, kind="stable").astype(np.uint32)
            self.bound = graph.n - max(
                peeling.matching_size(self._graph, order), int(graph.degrees.min(initial=graph.n))
            )
        else:
            order = self._order[::-1].copy()
            self.bound = int(self._cores.max(initial=-1)) + 1
        self._greedy = peeling.greedy_set(self._graph, order, self.complement)
        if not self.complement and (preparation.reduce or graph.n > 4096):
            self.candidates = self.candidates[self._cores >= min(self.score(self._greedy), self.bound - 1)]

        n = len(self.candidates)
        density = int(graph.degrees[self.candidates].sum()) / max(n * (n - 1), 1)
        self.is_dense = n <= 4096 or (n <= matrix.MAX_SIZE and (self.complement or density > 0.02))
        self.has_few_conflicts = self.complement or (self.is_dense and density > 0.75)

    @cached_property
    def conflict_matrix(self) -> Array:
        bits = matrix.adjacency(self._graph, self.candidates, np.full(self.size, -1, np.int32))
        if not self.complement:
            matrix.invert(bits)
        return bits

    @cached_property
    def conflict_graph(self) -> Csr:
        if self.complement:
            return self._graph
        return matrix.to_csr(self.conflict_matrix, int(np.bitwise_count(self.conflict_matrix.view(np.uint64)).sum()))

    def later_neighbours(self) -> tuple[Csr, Array]:
        """Each edge at the end that is peeled first; and the candidates, from the innermost core outward."""
        place = np.empty(self.size, np.int32)
        place[self._order] = np.arange(self.size)
        is_later = np.repeat(place, self._graph.degrees) < place[self._graph.neighbors]
        offsets = np.append(np.uint32(0), np.cumsum(is_later, dtype=np.uint32))[self._graph.offsets]
        later = Csr(offsets, self._graph.neighbors[is_later], self._graph.weights[: offsets[-1]])
        return later, self._order[::-1][: len(self.candidates)].copy()

    def first(self) -> Array:
        return self._greedy

    def opening(self, seed: int) -> Steps:
        if not self.is_dense or not len(self.candidates):
            return None
        state, cost = dls.make_state(self.conflict_matrix), dls.step_cost(len(self.candidates))
        state.at["key"], state.at["fresh"], state.at["delay"] = seed, 1, 2
        steps = min(int(OPENING / 3 / cost), 100 * len(self.candidates))
        yield from run_in_slices(dls.clique_dls, dls.DlsInputs(self.conflict_matrix), state, steps, cost)
        labels = np.zeros(self.size, np.uint8)
        labels[self.candidates] = state.best
        return self.score(labels), labels

    def score(self, labels: Array) -> int:
        return int(labels.sum())


INSTANCE = Clique
