"""The lightest balanced cut in a corridor around a given one, after Hamann and Strasser's FlowCutter.

Beyond the corridor one side is the source and the other the sink. While even the most balanced minimum cut leaves
a side too heavy, the lighter side's terminal grows into the corridor, toward the given cut.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from gpusearch.backends.jit import jit, u64
from gpusearch.graph import Array
from gpusearch.search import flow
from gpusearch.search.csr import Csr, edges

FIRST_WIDTH = 4
"""For the first answer: a narrow corridor gives most of the gain."""
WIDEST = 0.5
"""The most of a side's vertices that a corridor takes."""
THIN = 6
"""A cut has a corridor only if the graph has so many vertices for each one along it."""
STEP = 4
"""A terminal grows by the heavier side's overload, divided by this."""
MOST_STEPS = 24

ENOUGH = 30
"""A corridor is followed by another if it has lightened the cut by more than one part in this."""

OutcomeT = TypeVar("OutcomeT", bound=tuple[int, int, int])
"""An overload, the weight of the cut, and the work that it took."""
Recut = Generator[int, None, Array | None]


class Corridor(NamedTuple):
    """The vertices near a cut, with their edges."""

    vertices: Array
    """Those with label 0, farthest from the cut first; any with label 2; and those with label 1, nearest first."""
    tails: Array
    heads: Array
    """The edges of its vertices, by their places in it. Outside, the labels 0 and 1 have the places -1 and -2."""
    weights: Array

    def outside(self, labels: Array, sizes: Array) -> Array:
        """What each of the two sides weighs beyond it."""
        inner_labels = labels[self.vertices]
        inner_sizes = sizes[self.vertices]
        return np.array([sizes @ (labels == side) - inner_sizes @ (inner_labels == side) for side in (0, 1)])


def refine_by_flows(
    graph: Csr, labels: Array, width: int, recut: Callable[[Corridor], Recut], refine: Callable[[Array], OutcomeT]
) -> Generator[int, None, OutcomeT]:
    """Improve `labels` in place. `recut` gives a corridor's new labels, and `refine` is the local search."""
    outcome = refine(labels)
    yield outcome[2]
    while width and (corridor := (yield from corridor_around(graph, labels, width))):
        if (inside := (yield from recut(corridor))) is None:
            break
        before, moved = outcome[1], labels.copy()
        moved[corridor.vertices] = inside
        found = refine(moved)
        yield found[2]
        if found[:2] <= outcome[:2]:
            outcome, labels[:] = found, moved
        if before - outcome[1] <= abs(before) // ENOUGH:
            break
    return outcome


def corridor_around(graph: Csr, labels: Array, width: int) -> Generator[int, None, Corridor | None]:
    """The corridor with about `width` vertices for each one along the cut; None unless the cut is thin."""
    boundary = _boundary(graph, labels)
    yield 20_000 + 5 * graph.n + len(graph.neighbors)
    if not 0 < THIN * len(boundary) <= graph.n:
        return None
    on_boundary = np.bincount(labels[boundary], minlength=3)
    in_all = np.bincount(labels, minlength=3)
    reached = _grown(
        graph, labels, boundary, np.minimum(width * on_boundary, (WIDEST * in_all).astype(np.int64)) - on_boundary
    )
    zeros, ones, twos = (reached[labels[reached] == label] for label in range(3))
    vertices = np.concatenate([zeros[::-1], twos, ones])
    corridor = Corridor(vertices, *_edges_of(graph, labels, vertices))
    yield 100_000 + 5 * graph.n + 60 * len(corridor.tails)
    return corridor


def balanced_cut(net: flow.Network, middle: int, sizes: Array, outside: Array, limit: int) -> Recut:
    """The source side of a cut that is no heavier than that of the first `middle` nodes; or None.

    A node adds `sizes[0]` to the first side if it is on the source side, and `sizes[1]` to the second if it is not.
    """
    n = len(net.excess)
    crossing = np.flatnonzero(net.neighbors[: net.offsets[middle]] >= middle)
    for _ in range(MOST_STEPS):
        yield from flow.maximise(net)
        ranks = flow.minimum_cuts(net)
        rank, first, second = _most_balanced(ranks, sizes, outside)
        is_source_side = ranks <= rank
        yield 2 * net.scan_cost
        if (overload := max(first, second) - limit) <= 0:
            return is_source_side
        if not (net.residual[crossing].any() or (net.excess[:middle] < 0).any() or (net.excess[middle:] > 0).any()):
            return None  # The given cut is a minimum one.
        side = int(second < first)
        lost = (
            np.flatnonzero(is_source_side[middle:])[::-1] + middle if side else np.flatnonzero(~is_source_side[:middle])
        )
        if not len(lost):
            break
        reach = int(lost[np.searchsorted(np.cumsum(sizes[side, lost[:-1]]), overload // STEP)])
        flow.make_terminals(net, *((reach, n, -1) if side else (0, reach + 1, 1)))
    return is_source_side


@jit
def _most_balanced(ranks: Array, sizes: Array, outside: Array) -> tuple[int, int, int]:
    """The last rank of the source side, and what the two sides then weigh."""
    sums = np.zeros((len(ranks) + 2, 2), np.int64)
    first = outside[0]
    second = outside[1]
    for v in range(len(ranks)):
        sums[ranks[v], 0] += sizes[0, v]
        sums[ranks[v], 1] += sizes[1, v]
        second += sizes[1, v]
    best = -1, first, second
    for rank in range(len(ranks) + 1):
        first, second = first + sums[rank, 0], second - sums[rank, 1]
        if rank == 0 or max(first, second) < max(best[1], best[2]):
            best = rank, first, second
    return best


@jit
def _boundary(graph: Csr, labels: Array) -> Array:
    """The vertices that have a neighbour with another label."""
    boundary, count = np.empty(len(labels), np.uint32), 0
    for v in range(len(labels)):
        differs = 0
        for e in edges(graph, v):
            differs |= labels[v] ^ labels[graph.neighbors[e]]
        boundary[u64(count)] = v
        count += differs != 0
    return boundary[:count]


@jit
def _grown(graph: Csr, labels: Array, boundary: Array, room: Array) -> Array:
    """The vertices on the cut, and then breadth first as many more vertices of each label as there is `room` for."""
    reached = np.empty(len(labels), np.uint32)
    seen = np.zeros(len(labels), np.uint8)
    for i in range(len(boundary)):
        reached[i], seen[boundary[i]] = boundary[i], 1
    head, tail = 0, len(boundary)
    while head < tail:
        for e in edges(graph, reached[head]):
            u = graph.neighbors[e]
            if not seen[u] and room[labels[u]] > 0:
                seen[u], reached[tail] = 1, u
                room[labels[u]] -= 1
                tail += 1
        head += 1
    return reached[:tail]


@jit
def _edges_of(graph: Csr, labels: Array, vertices: Array) -> tuple[Array, Array, Array]:
    """The edges of a corridor's vertices. An edge inside is listed once, from its later end."""
    places, room = np.empty(len(labels), np.int32), 0
    for v in range(len(labels)):
        places[v] = -1 - labels[v]
    for i in range(len(vertices)):
        places[vertices[i]] = i
        room += len(edges(graph, vertices[i]))
    tails = np.empty(room + 1, np.int32)
    heads = np.empty(room + 1, np.int32)
    weights = np.empty(room + 1, np.int64)
    count = u64(0)
    for i in range(len(vertices)):
        for e in edges(graph, vertices[i]):
            tails[count], heads[count], weights[count] = i, places[graph.neighbors[e]], graph.weights[e]
            count += u64(heads[count] < i)
    return tails[:count], heads[:count], weights[:count]
