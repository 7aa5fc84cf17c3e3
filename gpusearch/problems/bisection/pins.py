"""Fixed vertices of a bisection: those of each side become one, and an edge of negative weight keeps the two apart."""

from typing import NamedTuple

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array
from gpusearch.problems.bisection.balance import balanced_sides
from gpusearch.search import csr
from gpusearch.search.blocks import contract
from gpusearch.search.multilevel.refinement import Level


class Pinned(NamedTuple):
    """A graph in which the fixed vertices of each side have become one."""

    level: Level
    """Its first vertices stand for the fixed ones, of one side or of both."""
    blocks: Array
    first_side: int
    """The side of its vertex 0."""
    sides: Array
    """A feasible split. Any that does not part the two is worse."""
    reward: int
    """The size of the negative edge between them, by which a feasible split's cut is understated."""

    def lift(self, sides: Array) -> Array:
        return sides[self.blocks] ^ sides[0] ^ np.uint8(self.first_side)

    def project(self, solution: Array) -> Array:
        sides = np.empty(self.level.graph.n, np.uint8)
        sides[self.blocks] = solution
        return sides


def pinned(level: Level, vertices: Array, labels: Array) -> Pinned:
    used = np.unique(labels)
    is_free = np.ones(level.graph.n, bool)
    is_free[vertices] = False
    blocks = (len(used) - 1 + np.cumsum(is_free)).astype(np.uint32)
    blocks[vertices] = np.searchsorted(used, labels)
    loads = np.zeros(int(blocks.max()) + 1, np.int64)
    np.add.at(loads, blocks, level.loads)
    graph = contract(level.graph, blocks, len(loads))
    for side in np.flatnonzero(loads[: len(used)] > level.capacity):
        raise InfeasibleError(f"the vertices that are fixed on side {used[side]} weigh more than a side may")
    if len(used) == 1:
        return Pinned(
            Level(graph, loads, level.capacity), blocks, int(used[0]), balanced_sides(loads, level.capacity), 0
        )

    # Each side has the lighter one's weight in any case, so only the difference has to be placed.
    lighter = int(loads[:2].argmin())
    rest = balanced_sides(
        np.append(loads[1 - lighter] - loads[lighter], loads[2:]), level.capacity - int(loads[lighter])
    )
    sides = np.insert(rest, lighter, 1 - rest[0])
    reward = csr.cut_weight(graph, sides) - int(graph.weights.sum(where=graph.weights < 0)) // 2 + 1
    graph = csr.with_edges(graph, np.array([0]), np.array([1]), np.array([-reward]))
    return Pinned(Level(graph, loads, level.capacity), blocks, 0, sides, reward)
