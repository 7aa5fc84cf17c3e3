"""A cut as a quadratic function of bits, held as a matrix. Twin: kernels/maxcut_matrix.cuh.

The vertex with the most weight on its edges is the anchor, and stays put: in a QUBO it carries the linear terms.
Each other vertex is a variable, whose slope is what the cut gains if its bit is 1 and not 0. A move that is
refused then costs one comparison, and one that is taken a row.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, jit, subroutine
from gpusearch.backends.kernels import aligned_zeros
from gpusearch.backends.simd import LANES
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges, narrowest, vertex_count
from gpusearch.search.ranking import round_up

MOST_BYTES = 2**30
TYPES = ((np.int8, np.int16), (np.int8, np.int32), (np.int16, np.int32), (np.int32, np.int32), (np.int64, np.int64))
"""For entries and for slopes. Each pair is a compile of its own."""


class Matrix(NamedTuple):
    rows: Array
    """Padded with zeros to whole vectors."""
    slopes: Array
    """Where all bits are 0. The padding has the lowest value, and so never moves."""
    base: int
    """The cut where all bits are 0."""

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def row_cost(self) -> float:
        in_cache = self.rows.nbytes < 2**20
        return 30 + self.n * (self.slopes.itemsize / 60 + self.rows.itemsize / (60 if in_cache else 12))

    @property
    def unit(self) -> float:
        """The field that random neighbours put on a typical variable."""
        sample = self.rows[:: 1 + self.n // 50].astype(float)
        return max(float(np.median(np.linalg.norm(sample, axis=1))), 1.0)


class Anchor(NamedTuple):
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
    entry = narrowest(_heaviest(graph, anchor.vertex))
    slope = narrowest(2 * int(np.delete(graph.strengths(), anchor.vertex).max()))
    fitting = (pair for pair in TYPES if np.can_cast(entry, pair[0]) and np.can_cast(slope, pair[1]))
    entry, slope = next(fitting) if specialised else TYPES[-1]
    matrix = empty(len(slopes), entry, slope, anchor.side * int(fields.sum()))
    matrix.slopes[: matrix.n] = slopes
    _fill(graph, anchor.vertex, matrix.rows)
    return matrix


def empty(n: int, entry: Any, slope: Any, base: int) -> Matrix:
    width = round_up(n)
    return Matrix(aligned_zeros(n * width, entry).reshape(n, width), np.full(width, np.iinfo(slope).min, slope), base)


def make_arrays(matrix: Matrix) -> dict[str, Any]:
    """Its part of a kernel's state."""
    width = len(matrix.slopes)
    slopes = aligned_zeros(width, matrix.slopes.dtype)
    return {"bits": np.zeros(width, np.uint8), "slopes": slopes, "best": np.zeros(matrix.n, np.uint8)}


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


@inline
def gain(state: Any, v: int) -> int:
    return (1 - 2 * i64(state.bits[v])) * state.slopes[v]


@inline
def gains(state: Any, first: int) -> Any:
    """Of the 64 variables from `first` on."""
    slopes, bits = simd.load(state.slopes, first), simd.load(state.bits, first)
    return simd.where(bits != simd.splat(bits, 0), simd.splat(slopes, 0) - slopes, slopes)


@inline
def flip(matrix: Matrix, state: Any, v: int) -> None:
    state.at.score += gain(state, v)
    state.bits[v] ^= 1
    width, rises = len(state.slopes), i64(state.bits[v]) - 1
    for first in range(0, width, LANES):
        row, slopes = (
            simd.convert(state.slopes, simd.load(matrix.rows, v * width + first)),
            simd.load(state.slopes, first),
        )
        simd.store(state.slopes, first, slopes + (row + row) if rises else slopes - (row + row))


@subroutine
def start_from_best(matrix: Matrix, state: Any) -> None:
    for v in range(len(state.slopes)):
        state.bits[v], state.slopes[v] = 0, matrix.slopes[v]
    state.at.score = matrix.base
    for v in range(len(state.best)):
        if state.best[v]:
            flip(matrix, state, v)
    state.at.best_score = state.at.score
