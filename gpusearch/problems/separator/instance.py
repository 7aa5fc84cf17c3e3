"""A graph prepared for the separator search: integer vertex weights and a shore limit, numbered for sweeps."""

from types import MappingProxyType

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph
from gpusearch.portfolio.instance import Instance
from gpusearch.problems.catalog import Variant
from gpusearch.problems.separator.anneal import Anneal
from gpusearch.problems.separator.check import shore_limit
from gpusearch.problems.separator.cuts import Cuts
from gpusearch.problems.separator.its import Its
from gpusearch.problems.separator.prvsp import Prvsp
from gpusearch.problems.separator.repair import SEPARATOR, Terrain, repair
from gpusearch.search import csr
from gpusearch.search.weights import vertex_integers


class Separator(Instance):
    algorithms = MappingProxyType({"its": Its, "prvsp": Prvsp, "anneal": Anneal, "cuts": Cuts})
    label_count = 3

    def __init__(self, graph: Graph, variant: Variant, reduce: bool) -> None:
        n, limit = graph.n, shore_limit(graph, variant)
        if 2 * graph.m == n * (n - 1):
            raise InfeasibleError(
                "there is no separator: " + ("the graph is complete" if n > 1 else "two shores need two vertices")
            )
        if limit < 1:
            raise InfeasibleError("there is no separator: each shore needs a vertex, and the limit is 0")
        tails, heads, _ = graph.edges()
        whole, loads = csr.from_edges(n, tails, heads, np.ones(graph.m)), vertex_integers(graph)
        self.order, self.classes = csr.colour_classes(whole)
        self.terrain = Terrain(whole.renumbered(self.order), loads.values[self.order], int(min(limit, n - 1)))
        self.size = n
        if loads.exact:
            self.bound = -int(np.sort(loads.values)[: max(0, n - 2 * limit)].sum())

    def first(self) -> Array:
        """A vertex of least degree and one that is not its neighbour found the shores, which then grow."""
        graph, labels = self.terrain.graph, np.full(self.size, SEPARATOR, np.uint8)
        v = int(np.argmin(graph.degrees))
        strangers = np.arange(self.size) != v
        strangers[graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]]] = False
        labels[v], labels[np.argmax(strangers)] = 0, 1
        repair(self.terrain, labels, np.argsort(self.terrain.loads, kind="stable"))
        return labels

    def score(self, labels: Array) -> int:
        return -int(self.terrain.loads[labels == SEPARATOR].sum())

    def canonical(self, labels: Array) -> Array:
        mirrored = labels[np.argmax(labels != SEPARATOR)] == 1
        return np.array([1, 0, SEPARATOR], np.uint8)[labels] if mirrored else labels


INSTANCE = Separator
