"""Max-Cut solved exactly by eliminating one vertex after another, after Dechter's bucket elimination.

The best that a vertex can do is a table over the sides of its neighbours, which then count as neighbours of each
other. Components and blocks fall apart by themselves. The work is exponential in the most neighbours at any time.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, kernel
from gpusearch.graph import Array
from gpusearch.search import heaps
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.heaps import Heaps
from gpusearch.search.stepping import Finding

WIDEST = 22
DENSEST_PROVED = 2 * WIDEST
"""The highest mean degree at which a proof is tried."""
MOST_ENTRIES = 2**24
LARGEST = 20_000
SPARE = 128
"""The neighbours that a vertex may gain, beyond as many again as it has."""
MOST_PLANNING = 10**8


class _Lists(NamedTuple):
    """The neighbours of v are `neighbors[starts[v]:ends[v]]`, and may grow up to the next start."""

    starts: Array
    ends: Array
    neighbors: Array


def elimination_order(graph: Csr) -> dict[int, list[int]] | None:
    """The vertices in their order, fewest neighbours first, each with the neighbours that it has by then.

    None if the tables would be too large.
    """
    if graph.n > LARGEST or len(graph.neighbors) > 2 * WIDEST * graph.n:
        return None
    starts = np.append(0, np.cumsum(2 * graph.degrees + SPARE))
    lists = _Lists(starts, starts[:-1].copy(), np.empty(starts[-1], np.uint32))
    order = np.empty(graph.n - 1, np.int64)
    if not _eliminate(graph, _pinned(graph), lists, heaps.make_heaps(graph.n), np.zeros(graph.n, np.int64), order):
        return None
    return {v: lists.neighbors[starts[v] : lists.ends[v]].tolist() for v in order.tolist()}


def solve_exactly(graph: Csr) -> Generator[int, None, Finding | None]:
    """The maximum cut, by bucket elimination; None if the tables would be too large."""
    scopes = elimination_order(graph)
    pinned = _pinned(graph)
    yield 100_000 + 100 * len(graph.neighbors)
    if scopes is None:
        return None
    turn = {v: i for i, v in enumerate(scopes)}
    inboxes: dict[int, list[tuple[list[int], Array]]] = {v: [] for v in scopes}
    choices, best = [], 0
    for v, around in scopes.items():
        scope = sorted(around, key=turn.__getitem__)
        table = _own_table(graph, v, scope, pinned)
        for theirs, message in inboxes.pop(v):
            table += message.reshape([2 if u in theirs else 1 for u in (v, *scope)])
        choices.append((v, scope, table[1] > table[0]))
        if scope:
            inboxes[scope[0]].append((scope, np.maximum(table[0], table[1])))
        else:
            best += int(table.max())
        yield 40_000 + 15 * table.size
    sides = np.zeros(graph.n, np.uint8)
    for v, scope, choice in reversed(choices):
        sides[v] = choice[tuple(sides[scope])]
    return Finding(best, sides, best)


def _pinned(graph: Csr) -> int:
    """The vertex with the most edges, which stays on side 0, since a cut equals its mirror image."""
    return int(graph.degrees.argmax())


@kernel
def _eliminate(graph: Csr, pinned: int, lists: _Lists, queue: Heaps, marks: Array, order: Array) -> bool:
    n, (starts, ends, neighbors) = vertex_count(graph), lists
    for v in range(n):
        for e in edges(graph, v):
            neighbors[ends[v]] = graph.neighbors[e]
            ends[v] += graph.neighbors[e] != pinned
        if v != pinned:
            heaps.put(queue, 0, v, (starts[v] - ends[v]) * n - v)
    entries = work = 0
    for turn in range(len(order)):
        order[turn] = v = i64(heaps.pop(queue, 0))
        width = ends[v] - starts[v]
        entries += 2 << min(width, WIDEST)
        if width > WIDEST or entries > MOST_ENTRIES or work > MOST_PLANNING:
            return False
        for i in range(starts[v], ends[v]):
            u = i64(neighbors[i])
            if ends[u] + width > starts[u + 1]:
                return False
            work += ends[u] - starts[u]
            marks[u], kept = work, starts[u]
            for j in range(starts[u], ends[u]):
                marks[neighbors[j]], neighbors[kept] = work, neighbors[j]
                kept += neighbors[j] != v
            for j in range(starts[v], ends[v]):
                neighbors[kept] = neighbors[j]
                kept += marks[neighbors[j]] != work
            ends[u] = kept
            heaps.put(queue, 0, u, (starts[u] - kept) * n - u)
    return True


def _own_table(graph: Csr, v: int, scope: list[int], pinned: int) -> Array:
    """The weight of v's cut edges to the vertices that are left, with an axis for v and one for each of `scope`."""
    span = slice(graph.offsets[v], graph.offsets[v + 1])
    weights = dict(zip(graph.neighbors[span].tolist(), graph.weights[span].tolist(), strict=True))
    on_side_one = np.zeros(1, np.int64)
    for u in reversed(scope):
        on_side_one = np.concatenate([on_side_one, on_side_one + weights.get(u, 0)])
    on_side_zero = on_side_one[-1] + weights.get(pinned, 0) - on_side_one
    return np.stack([on_side_one, on_side_zero]).reshape((2,) * (1 + len(scope)))
