"""Fixed vertices of a separator. Those that are fixed in it leave the graph.

Those of a shore are chained together, and made too heavy to cut, so that a search keeps them in one shore. It may
put both chains in the same one; such a result is repaired.
"""

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph
from gpusearch.problems.separator.refinement import Level
from gpusearch.problems.separator.repair import SEPARATOR, SeparatorProblem, mirrored, repair
from gpusearch.search import csr
from gpusearch.search.weights import MAX_TOTAL

FREE = 3


def labels_of(graph: Graph, fixed: Array, limit: int) -> Array:
    """For each vertex its fixed label, or `FREE`."""
    labels, (tails, heads, _) = np.full(graph.n, FREE, np.uint8), graph.edges()
    labels[fixed[0]] = fixed[1]
    joins_shores = labels[tails] + labels[heads] == 1
    if joins_shores.any():
        e = joins_shores.argmax()
        ends = f"{graph.name(tails[e])} and {graph.name(heads[e])}"
        raise InfeasibleError(f"vertices {ends} are adjacent, and are fixed in opposite shores")
    for shore in (0, 1):
        if np.count_nonzero(labels == shore) > limit:
            raise InfeasibleError(f"more vertices are fixed in shore {shore} than its limit of {limit}")
    return labels


class Pins:
    """The vertices that are fixed in the shores, and a graph whose good separators leave them there."""

    def __init__(self, problem: SeparatorProblem, labels: Array) -> None:
        """Chain the fixed vertices of each shore together. `labels` are `FREE`, 0 or 1, and not all the first."""
        graph, loads, limit = problem
        self.shores = [np.flatnonzero(labels == shore) for shore in (0, 1)]
        self.vertices = np.concatenate(self.shores)
        self.labels = labels[self.vertices]
        tails, heads = (np.concatenate([shore[part] for shore in self.shores]) for part in (slice(-1), slice(1, None)))
        chained = csr.with_edges(graph, tails, heads, np.ones(len(tails)))
        heavier = loads.copy()
        around = graph.row_sums((loads * (labels == FREE))[graph.neighbors].astype(float))[self.vertices]
        heavier[self.vertices] = np.minimum(around + 1, MAX_TOTAL // len(self.vertices))
        self.problem = SeparatorProblem(chained._replace(weights=np.ones_like(chained.weights)), heavier, limit)
        self._order = np.lexsort((loads, labels != FREE))

    def level(self) -> Level:
        """The graph for the multilevel cycles, in which a vertex may count as many: the chains cannot share a shore."""
        graph, loads, limit = self.problem
        sizes = np.ones(graph.n, np.int64)
        extra = (limit + 1) * all(map(len, self.shores))
        sizes[[shore[0] for shore in self.shores if len(shore)]] += extra
        return Level(graph, loads, sizes, limit + extra)

    def oriented(self, labels: Array) -> Array:
        """`labels` or their mirror image, whichever has more of the fixed vertices right."""
        own = labels[self.vertices]
        is_mirrored = np.count_nonzero(own + self.labels == 1) > np.count_nonzero(own == self.labels)
        return mirrored(labels) if is_mirrored else labels.copy()

    def repaired(self, labels: Array) -> Array | None:
        """The labels with each fixed vertex in its shore; None if that leaves the other empty."""
        labels = self.oriented(labels)
        labels[self.vertices] = self.labels
        return labels if repair(self.problem, labels, self._order) else None

    def first(self) -> Array:
        """Some feasible labels. A shore without a fixed vertex starts from one that has no neighbour in the other."""
        graph = self.problem.graph
        labels = np.full(self.problem.graph.n, SEPARATOR, np.uint8)
        labels[self.vertices] = self.labels
        if not all(map(len, self.shores)):
            is_apart = (labels == SEPARATOR) & (graph.row_sums(labels[graph.neighbors] != SEPARATOR) == 0)
            if not is_apart.any():
                raise InfeasibleError("there is no separator: every free vertex is adjacent to one of the fixed shore")
            labels[is_apart.argmax()] = 1 - self.labels[0]
        repair(self.problem, labels, self._order)
        return labels
