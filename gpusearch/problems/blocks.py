"""The parts of a graph on which several solutions agree."""

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.problems.csr import Csr, edges


def agreed_blocks(graph: Csr, bits: list[Array]) -> tuple[Array, int]:
    """Number the connected pieces on which each of the 0/1 vectors is constant; also return their count."""
    patterns = np.zeros(graph.n, np.uint16)
    for vector in bits:
        patterns <<= 1
        patterns |= vector
    return _pieces(graph, patterns)


@jit
def _pieces(graph: Csr, patterns: Array) -> tuple[Array, int]:
    n = len(patterns)
    unvisited = patterns.astype(np.int32)
    blocks, queue = np.empty(n, np.uint32), np.empty(n + 1, np.uint32)
    count = 0
    for root in range(n):
        pattern = unvisited[root]
        if pattern < 0:
            continue
        queue[0], unvisited[root] = root, -1
        head, tail = 0, 1
        while head < tail:
            blocks[queue[head]] = count
            for e in edges(graph, queue[head]):
                u = graph.neighbors[e]
                joins = np.int64(unvisited[u] == pattern)
                queue[tail] = u
                tail += joins
                unvisited[u] |= -joins
            head += 1
        count += 1
    return blocks, count
