"""The parts of a graph on which several solutions agree, and the graph that is left when they are contracted."""

import numpy as np

from gpusearch.backends.jit import i64, jit, u64
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges


def patterns_of(bits: list[Array], n: int) -> Array:
    """For each vertex, its bits in up to 16 vectors as one number. The last vector gives the lowest bit."""
    patterns = np.zeros(n, np.uint16)
    for vector in bits:
        patterns <<= 1
        patterns |= vector
    return patterns


def contract(graph: Csr, blocks: Array, count: int, sides: Array | None = None) -> Csr:
    """The graph between the blocks. With `sides`, see `signed_contraction`."""
    return signed_contraction(graph, blocks, count, np.zeros(graph.n, np.uint8) if sides is None else sides)


def induced(graph: Csr, kept: Array) -> Csr:
    """The graph on the vertices of a mask, in their order."""
    return _induced(graph, kept, np.cumsum(kept, dtype=np.uint32))


@jit
def _induced(graph: Csr, kept: Array, counts: Array) -> Csr:
    room = len(graph.neighbors) + 1
    result = Csr(np.zeros(len(kept) + 1, np.uint32), np.empty(room, np.uint32), np.empty(room, np.int64))
    n = filled = 0
    for v in range(len(kept)):
        if kept[v]:
            for e in edges(graph, v):
                result.neighbors[filled], result.weights[filled] = counts[graph.neighbors[e]] - 1, graph.weights[e]
                filled += kept[graph.neighbors[e]]
            n += 1
            result.offsets[n] = filled
    return Csr(result.offsets[: n + 1], result.neighbors[:filled], result.weights[:filled])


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
def signed_contraction(graph: Csr, blocks: Array, count: int, sides: Array) -> Csr:
    """The graph between the blocks. An edge that `sides` cuts counts against its blocks' edge, not for it."""
    first = np.full(count, -1, np.int32)
    following = np.empty(len(blocks), np.int32)
    for v in range(len(blocks) - 1, -1, -1):
        following[v], first[blocks[v]] = first[blocks[v]], v
    room = len(graph.neighbors) + 1
    result = Csr(np.zeros(count + 1, np.uint32), np.empty(room, np.uint32), np.empty(room, np.int64))
    sums, kept = np.zeros(count, np.int64), 0
    for block in range(count):
        v, listed = first[block], kept
        while v >= 0:
            for e in edges(graph, v):
                u = graph.neighbors[e]
                other = result.neighbors[u64(listed)] = blocks[u]
                listed += (sums[other] == 0) & (other != block)
                sums[other] += graph.weights[e] * (1 - 2 * i64(sides[v] ^ sides[u]))
            v = following[v]
        sums[block] = 0
        for i in range(u64(kept), u64(listed)):
            other = result.neighbors[u64(kept)] = result.neighbors[i]
            result.weights[u64(kept)] = sums[other]
            kept += sums[other] != 0
            sums[other] = 0
        result.offsets[block + 1] = kept
    return Csr(result.offsets, result.neighbors[:kept], result.weights[:kept])
