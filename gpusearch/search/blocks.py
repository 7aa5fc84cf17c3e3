"""The parts of a graph on which several solutions agree, and the graph that is left when they are contracted."""

import numpy as np

from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, build, edges


def patterns_of(bits: list[Array], n: int) -> Array:
    """For each vertex, its bits in up to 16 vectors as one number. The last vector gives the lowest bit."""
    patterns = np.zeros(n, np.uint16)
    for vector in bits:
        patterns <<= 1
        patterns |= vector
    return patterns


def contract(graph: Csr, blocks: Array, count: int, sides: Array | None = None) -> Csr:
    """The graph between the blocks. An edge that `sides` cuts counts against its blocks' edge, not for it."""
    return build(count, *_edges_between(graph, blocks, np.zeros(graph.n, np.uint8) if sides is None else sides))


@jit
def connected_blocks(graph: Csr, patterns: Array) -> tuple[Array, int]:
    """Number the connected pieces on which the pattern is constant; also return their count."""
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
                joins = i64(unvisited[u] == pattern)
                queue[tail] = u
                tail += joins
                unvisited[u] |= -joins
            head += 1
        count += 1
    return blocks, count


@jit
def _edges_between(graph: Csr, blocks: Array, sides: Array) -> tuple[Array, Array, Array]:
    room = len(graph.neighbors) // 2 + 1
    tails, heads, weights = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.int64)
    count = 0
    for v in range(len(blocks)):
        for e in edges(graph, v):
            u = graph.neighbors[e]
            tails[count], heads[count] = blocks[v], blocks[u]
            weights[count] = graph.weights[e] * (1 - 2 * i64(sides[v] ^ sides[u]))
            count += blocks[v] < blocks[u]
    return tails[:count], heads[:count], weights[:count]
