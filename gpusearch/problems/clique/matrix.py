"""Bit matrices of conflicts: bit u of row v is set if u and v cannot both be in the solution."""

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges

MAX_SIZE = 16384
"""The most vertices that get a matrix, which is then 32 MiB."""


@jit
def adjacency(graph: Csr, vertices: Array, places: Array) -> Array:
    """The symmetric bit matrix of the edges among `vertices`. `places` is scratch, all -1, one per vertex."""
    matrix = np.zeros((len(vertices), (len(vertices) + 511) // 512 * simd.WORDS), np.int64)
    for i in range(len(vertices)):
        places[vertices[i]] = i
    for i in range(len(vertices)):
        for e in edges(graph, vertices[i]):
            j = i64(places[graph.neighbors[e]])
            if j >= 0:
                matrix[i, j >> 6] |= 1 << (j & 63)
                matrix[j, i >> 6] |= 1 << (i & 63)
    for v in vertices:
        places[v] = -1
    return matrix


@jit
def invert(matrix: Array) -> None:
    """Turn edges into non-edges, without loops."""
    n = len(matrix)
    for v in range(n):
        for word in range(matrix.shape[1]):
            real = min(max(n - 64 * word, 0), 64)
            matrix[v, word] = ~matrix[v, word] & (-1 if real == 64 else (1 << real) - 1)
        matrix[v, v >> 6] &= ~(1 << (v & 63))


def to_csr(matrix: Array) -> Csr:
    return _to_csr(matrix, int(np.bitwise_count(matrix.view(np.uint64)).sum()))


@jit
def _to_csr(matrix: Array, entries: int) -> Csr:
    graph = Csr(np.zeros(len(matrix) + 1, np.uint32), np.empty(entries, np.uint32), np.ones(entries, np.int64))
    filled = 0
    for v in range(len(matrix)):
        for word in range(matrix.shape[1]):
            bits = matrix[v, word]
            while bits:
                graph.neighbors[filled] = 64 * word + simd.first_bit(bits)
                filled += 1
                bits &= bits - 1
        graph.offsets[v + 1] = filled
    return graph
