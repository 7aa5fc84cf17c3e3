"""Vertices whose sides are settled, by the user or by a proof, become one with an anchor."""

from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.blocks import contract
from gpusearch.search.csr import Csr


class Settled(NamedTuple):
    """The vertices whose sides are known, relative to an anchor."""

    anchor: int
    blocks: Array
    """For each vertex the anchor, if it is settled, or else itself."""
    sides: Array
    """The side of each settled vertex; 0 for the others."""

    @classmethod
    def of(cls, n: int, anchor: int, vertices: Array, sides: Array) -> "Settled":
        """Settle some of n vertices on these sides. The anchor is among the `vertices`."""
        settled = cls(anchor, np.arange(n, dtype=np.uint32), np.zeros(n, np.uint8))
        settled.blocks[vertices], settled.sides[vertices] = anchor, sides
        return settled

    def contracted(self, graph: Csr) -> Csr:
        """The graph in which the settled vertices have no edges. Each cut loses the weight of that of `sides`."""
        return contract(graph, self.blocks, graph.n, self.sides)

    def lift(self, sides: Array) -> Array:
        return sides[self.blocks] ^ sides[self.anchor] ^ self.sides
