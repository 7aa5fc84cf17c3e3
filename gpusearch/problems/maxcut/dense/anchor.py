"""A dense graph's cut as a matrix.

The vertex with the most weight on its edges is the anchor, and stays put: in a QUBO it carries the linear terms.
Each other vertex is a variable.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.matrix import MOST_BYTES, TYPES, Matrix, empty, types_for


class Anchor(NamedTuple):
    """The vertex that stays put."""

    vertex: int
    side: int
    """The anchor's side, chosen so that most bits tend to 0, as in a model with "one of many" constraints."""

    @classmethod
    def of(cls, graph: Csr) -> "Anchor":
        v = int(np.argmax(graph.strengths()))
        return cls(v, int(graph.weights[graph.offsets[v] : graph.offsets[v + 1]].sum(dtype=np.int64) > 0))

    def bits(self, labels: Array) -> Array:
        return np.delete(labels, self.vertex) ^ labels[self.vertex] ^ np.uint8(self.side)

    def labels(self, bits: Array) -> Array:
        return np.insert(bits, self.vertex, self.side)


def is_dense(graph: Csr) -> bool:
    """Whether a matrix row costs about as much as a neighbour list, and degrees are too high for 64 replicas.

    Where a few edges of each vertex outweigh all the rest, it is searched as the sparse graph that it nearly is.
    """
    if graph.mean_degree < max(0.08 * graph.n, min(64, max(24, graph.n / 2))):
        return False
    return graph.mean_degree > 1000 or np.median([_spread(graph, v) for v in range(0, graph.n, 1 + graph.n // 32)]) > 5


def _spread(graph: Csr, v: int) -> float:
    """How many equal edges would be like those of `v`. Its heaviest is left out: in a QUBO it is the linear term."""
    sizes = np.sort(np.abs(graph.weights[graph.offsets[v] : graph.offsets[v + 1]].astype(float)))[:-1]
    return float(sizes.sum() ** 2 / max(sizes @ sizes, 1))


def fits(graph: Csr) -> bool:
    return graph.n > 2 and graph.n**2 * graph.weights.itemsize <= MOST_BYTES


def matrix_of(graph: Csr, anchor: Anchor, specialised: bool) -> Matrix:
    first, last = graph.offsets[anchor.vertex : anchor.vertex + 2].tolist()
    fields = np.zeros(graph.n, np.int64)
    fields[graph.neighbors[first:last]] = graph.weights[first:last]
    slopes = np.delete(graph.row_sums(graph.weights) - 2 * anchor.side * fields, anchor.vertex)
    steepest = 2 * int(np.delete(graph.strengths(), anchor.vertex).max())
    entry, slope = types_for(_heaviest(graph, anchor.vertex), steepest) if specialised else TYPES[-1]
    matrix = empty(len(slopes), entry, slope, anchor.side * int(fields.sum()))
    matrix.slopes[: matrix.n] = slopes
    _fill(graph, anchor.vertex, matrix.rows)
    return matrix


@jit
def _heaviest(graph: Csr, anchor: int) -> int:
    most = 0
    for v in range(vertex_count(graph)):
        for e in edges(graph, v):
            most = max(most, abs(graph.weights[e]) * (v != anchor) * (graph.neighbors[e] != anchor))
    return most


@jit
def _fill(graph: Csr, anchor: int, rows: Array) -> None:
    for v in range(vertex_count(graph)):
        for e in edges(graph, v):
            u = i64(graph.neighbors[e])
            if v != anchor and u != anchor:
                rows[v - (v > anchor), u - (u > anchor)] = graph.weights[e]
