"""Max-Cut solved exactly by eliminating one vertex after another, after Dechter's bucket elimination.

The best that a vertex can do is a table over the sides of its neighbours, which then count as neighbours of each
other. Components and blocks fall apart by themselves. The work is exponential in the most neighbours at any time.
"""

import heapq
from collections.abc import Generator

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.csr import Csr
from gpusearch.search.slices import Finding

WIDEST = 22
MOST_ENTRIES = 2**24
LARGEST = 20_000


def solve_exactly(graph: Csr) -> Generator[int, None, Finding | None]:
    """None if the tables would be too large."""
    if graph.n > LARGEST or len(graph.neighbors) > 2 * WIDEST * graph.n:
        return None
    # A cut equals its mirror image, so the vertex with the most edges stays on side 0.
    pinned = int(graph.degrees.argmax())
    if (scopes := (yield from _plan(graph, pinned))) is None:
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


def _plan(graph: Csr, pinned: int) -> Generator[int, None, dict[int, set[int]] | None]:
    """The vertices in their order, fewest neighbours first, each with the neighbours that it has by then."""
    around = [set(row.tolist()) - {pinned} for row in np.split(graph.neighbors, graph.offsets[1:-1])]
    queue = sorted((len(row), v) for v, row in enumerate(around) if v != pinned)
    scopes: dict[int, set[int]] = {}
    entries = 0
    yield 3000 * graph.n + 100 * len(graph.neighbors)
    while queue:
        width, v = heapq.heappop(queue)
        if v not in scopes and width == len(around[v]):
            entries += 2 << width
            if width > WIDEST or entries > MOST_ENTRIES:
                return None
            scopes[v] = around[v]
            for u in around[v]:
                around[u] |= around[v]
                around[u] -= {u, v}
                heapq.heappush(queue, (len(around[u]), u))
            yield 2000 * (1 + width)
    return scopes


def _own_table(graph: Csr, v: int, scope: list[int], pinned: int) -> Array:
    """The weight of v's cut edges to the vertices that are left, with an axis for v and one for each of `scope`."""
    span = slice(graph.offsets[v], graph.offsets[v + 1])
    weights = dict(zip(graph.neighbors[span].tolist(), graph.weights[span].tolist(), strict=True))
    on_side_one = np.zeros(1, np.int64)
    for u in reversed(scope):
        on_side_one = np.concatenate([on_side_one, on_side_one + weights.get(u, 0)])
    on_side_zero = on_side_one[-1] + weights.get(pinned, 0) - on_side_one
    return np.stack([on_side_one, on_side_zero]).reshape((2,) * (1 + len(scope)))
