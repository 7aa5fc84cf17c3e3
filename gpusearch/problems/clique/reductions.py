"""Exact reductions for independent sets with weights, applied until nothing changes.

- A vertex without weight goes.
- One that outweighs its neighbours is taken.
- One whose neighbours are a clique goes, and they each give up its weight: it is taken if none of them is.
- One with two neighbours, neither heavier than it, is taken unless both of them are; they become one vertex.
- A funnel: one whose neighbours are a clique but for one, of its own weight. One of the two is taken, so both go, and
  the clique is linked to the other's neighbours.
- A vertex goes if a neighbour could take its place in any set, at no loss.
- A vertex is taken, or goes, if the linear relaxation says so (Nemhauser and Trotter). That settles a bipartite graph.

A pass works on a fixed graph, and leaves alone whatever touches a fold or a link. The next has those made, and looks
only at what has changed. The relaxation has a pass whenever the other rules have come to an end.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, kernel
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, colour_classes, edges, from_edges, localised
from gpusearch.search.relaxation import Relaxation, relax

PRESENT, FOLDED, GONE = range(3)
LOOKED_AT = 64
"""Rules that compare neighbourhoods skip a vertex with more neighbours than this, and never scan a larger hub."""
HUB = 16 * LOOKED_AT
WIDEST_FUNNEL, MOST_LINKS = 4, 12
"""The most neighbours of its vertex, and the most edges that it may add."""
PASSES = 60
"""The passes together may cost as much as this many over the whole graph."""
ALWAYS_RELAXED, BIPARTITE = 100_000, 0.9
"""With more entries than this, a graph has the relaxation only if that share of it is bipartite."""
LEAST_GAIN, CHEAP = 100, 10_000
"""Reducing ends when a pass removes less than one in so many vertices, unless so few are left that it is cheap."""


class Pass(NamedTuple):
    """What one pass of the reductions has done to a graph, so that it can be undone."""

    graph: Csr
    blocks: Array
    """For each vertex, what it is in the next graph; or that graph's size, if it is gone."""
    spared: Array
    """The vertices to take if they are free, last first."""
    links: Array
    """The edges that it adds, from the lighter end of a funnel."""


class Kernelised(NamedTuple):
    """The graph that the reductions have left, and the passes that lead back from it."""

    graph: Csr
    loads: Array
    passes: list[Pass]
    bound: int
    """An upper bound on the weight of a set in the reduced graph."""

    def lift(self, chosen: Array) -> Array:
        """The set of the whole graph for one of the reduced graph. Every set gains the same weight by this."""
        for graph, blocks, spared, _ in reversed(self.passes):
            chosen = np.append(chosen, np.uint8(0))[blocks]
            _take_free(graph, spared, chosen)
        return chosen

    def project(self, chosen: Array) -> Array:
        sizes = [one.graph.n for one in self.passes[1:]] + [self.graph.n]
        for size, (_, blocks, _, links) in zip(sizes, self.passes, strict=False):
            chosen = chosen.copy()
            chosen[links[chosen[links[:, 1]] == 1, 0]] = 0
            chosen = (np.bincount(blocks[chosen == 0], minlength=size + 1)[:size] == 0).astype(np.uint8)
        return chosen


class _Work(NamedTuple):
    """The arrays that one pass changes as it goes."""

    loads: Array
    states: Array
    partners: Array
    marks: Array
    """For the neighbours of the vertex in hand, twice its number; and one more, if they are its witness's too."""
    queue: Array
    queued: Array
    spared: Array
    links: Array
    counts: Array
    """Of the vertices that are queued, of those that are spared, and of the links."""


def reduce(graph: Csr, loads: Array) -> Generator[int, None, Kernelised]:
    passes = list[Pass]()
    allowance = PASSES * (graph.n + len(graph.neighbors))
    waiting, bound = np.ones(graph.n, bool), None
    while (n := graph.n) and (allowance := allowance - n - len(graph.neighbors)) > 0:
        work = _new_work(loads, waiting)
        if not waiting.any():
            if not (_may_relax(graph) and (found := (yield from relaxed(graph, loads)))):
                break
            if not found.signs.any():
                bound = int(loads.sum()) - found.loss
                break
            _settle(graph, work, found.signs)
        _apply_rules(graph, work)
        yield 200_000 + 60 * (n + len(graph.neighbors))
        if not work.states.any():
            waiting[:] = False
            continue
        present = work.states != GONE
        leads = (work.states != GONE) & (work.partners == np.arange(n))
        count = int(leads.sum())
        blocks = np.where(present, np.cumsum(leads)[work.partners] - 1, count).astype(np.uint32)
        passes.append(Pass(graph, blocks, work.spared[: work.counts[1]].copy(), work.links[: work.counts[2]].copy()))
        waiting = ((work.states == FOLDED) | (work.loads != loads))[leads] & (LEAST_GAIN * (n - count) >= n - CHEAP)
        graph = _next_graph(passes[-1], count)
        loads = work.loads[leads]
        waiting[graph.neighbors[np.repeat(waiting, graph.degrees)]] = True
    return Kernelised(graph, loads, passes, int(loads.sum()) if bound is None else bound)


def relaxed(graph: Csr, loads: Array) -> Generator[int, None, Relaxation | None]:
    """Solve the linear relaxation.

    A variable is true if its vertex is taken, and implies the negation of each neighbour's.
    """
    tails, heads = graph.pairs()
    uncuttable = np.minimum(loads[tails], loads[heads]) + 1
    return relax(loads, 2 * tails, 2 * heads + 1, uncuttable, np.zeros(len(tails), np.int64))


def _next_graph(done: Pass, count: int) -> Csr:
    tails, heads = (done.blocks[np.append(*ends)] for ends in zip(done.graph.pairs(), done.links.T, strict=True))
    is_kept = np.maximum(tails, heads) < count
    return from_edges(count, tails[is_kept], heads[is_kept], np.ones(np.count_nonzero(is_kept), np.int64))


def _may_relax(graph: Csr) -> bool:
    """Whether the graph is small or nearly bipartite. Colouring breadth first gives a bipartite graph two colours."""
    if len(graph.neighbors) <= ALWAYS_RELAXED:
        return True
    return colour_classes(localised(graph)[0]).classes[:3][-1] >= BIPARTITE * graph.n


def _new_work(loads: Array, waiting: Array) -> _Work:
    n, first = len(loads), np.flatnonzero(waiting)[::-1]
    lists = np.full(n, -2), np.append(first, np.empty(n - len(first), np.int64)), waiting.astype(np.uint8)
    results = np.empty(n, np.int64), np.empty((2 * n, 2), np.uint32), np.array([len(first), 0, 0])
    return _Work(loads.copy(), np.zeros(n, np.uint8), np.arange(n), *lists, *results)


@kernel
def _settle(graph: Csr, work: _Work, signs: Array) -> None:
    for v in range(len(signs)):
        if signs[v] > 0:
            _spare(graph, work, v, 0)
        elif signs[v] < 0:
            _remove(graph, work, v)


@jit
def _take_free(graph: Csr, spared: Array, chosen: Array) -> None:
    for i in range(len(spared) - 1, -1, -1):
        taken = 0
        for e in edges(graph, spared[i]):
            taken |= chosen[graph.neighbors[e]]
        chosen[spared[i]] = not taken


@kernel
def _apply_rules(graph: Csr, work: _Work) -> None:
    while work.counts[0]:
        work.counts[0] -= 1
        v = work.queue[work.counts[0]]
        work.queued[v] = 0
        if work.states[v] != PRESENT:
            continue
        degree = 0
        around = 0
        folded = False
        witness = -1
        for e in edges(graph, v):
            u = graph.neighbors[e]
            if work.states[u] != GONE:
                degree, around, work.marks[u] = degree + 1, around + max(work.loads[u], 0), 2 * v
                if witness < 0 or len(edges(graph, u)) < len(edges(graph, witness)):
                    witness = i64(u)
                folded |= work.states[u] == FOLDED
            if degree > LOOKED_AT and around > work.loads[v]:
                break
        if work.loads[v] <= 0:
            _remove(graph, work, v)
        elif not folded and work.loads[v] >= around:
            _spare(graph, work, v, around)
        elif not folded and degree <= LOOKED_AT:
            _compare_neighbours(graph, work, v, degree, around, witness)


@inline
def _compare_neighbours(graph: Csr, work: _Work, v: int, degree: int, around: int, witness: int) -> None:
    """Apply the reductions that depend on which of v's neighbours are adjacent.

    The `witness` is the neighbour of least degree. Most others are not adjacent to it, which spares their scans.
    """
    is_clique = True
    first = -1
    last = -1
    stem = -1
    in_funnel = 0
    for f in edges(graph, witness if len(edges(graph, witness)) <= HUB else v):
        work.marks[graph.neighbors[f]] |= work.marks[graph.neighbors[f]] == 2 * v
    for e in edges(graph, v):
        u = i64(graph.neighbors[e])
        if work.states[u] == GONE:
            continue
        is_apart = u != witness and work.marks[u] == 2 * v and work.loads[u] + work.loads[witness] > work.loads[v]
        if (len(edges(graph, u)) > HUB and degree > 1) or (is_apart and degree > WIDEST_FUNNEL):
            is_clique = False
            continue
        shared = shared_load = 0
        for f in edges(graph, u if degree > 1 else v):
            x = graph.neighbors[f]
            if work.marks[x] >> 1 == v and work.states[x] != GONE and x != u:
                shared, shared_load = shared + 1, shared_load + max(work.loads[x], 0)
        if work.loads[v] >= around - shared_load:
            _remove(graph, work, u)
            return
        is_clique &= shared == degree - 1
        first, last, stem = last, u, stem if shared else u
        in_funnel += shared == degree - 2 and work.loads[u] <= work.loads[v]
    if is_clique:
        _spare(graph, work, v, work.loads[v])
    elif degree == 2 and first >= 0 and work.loads[v] >= max(work.loads[first], work.loads[last]):
        _spare(graph, work, v, 0)
        work.loads[first] += work.loads[last] - work.loads[v]
        work.states[first] = work.states[last] = FOLDED
        work.partners[last] = first
    elif 2 < degree <= WIDEST_FUNNEL and in_funnel == degree - 1 and stem >= 0 and work.loads[stem] == work.loads[v]:
        _link_funnel(graph, work, v, stem, degree - 1)


@inline
def _link_funnel(graph: Csr, work: _Work, v: int, stem: int, width: int) -> None:
    links = -width
    for f in edges(graph, stem):
        links += width * (work.states[graph.neighbors[f]] != GONE)
    if links > MOST_LINKS or work.counts[2] + links > len(work.links):
        return
    _spare(graph, work, v, 0)
    _spare(graph, work, stem, 0)
    for e in edges(graph, v):
        for f in edges(graph, stem):
            x, y = graph.neighbors[e], graph.neighbors[f]
            if work.states[x] != GONE and work.states[y] != GONE:
                work.links[work.counts[2], 0], work.links[work.counts[2], 1] = x, y
                work.counts[2] += 1
                work.states[x] = work.states[y] = FOLDED


@inline
def _spare(graph: Csr, work: _Work, v: int, price: int) -> None:
    """Remove v, which is taken in the end if it is free. Each of its neighbours loses `price` of its weight."""
    work.spared[work.counts[1]] = v
    work.counts[1] += 1
    _remove(graph, work, v)
    for e in edges(graph, v):
        u = i64(graph.neighbors[e])
        if price and work.states[u] != GONE:
            work.loads[u] -= price
            if work.loads[u] <= 0:
                _remove(graph, work, u)


@inline
def _remove(graph: Csr, work: _Work, v: int) -> None:
    work.states[v] = GONE
    for e in edges(graph, v):
        u = graph.neighbors[e]
        if work.states[u] == PRESENT and not work.queued[u] and len(edges(graph, u)) <= HUB:
            work.queued[u], work.queue[work.counts[0]] = 1, u
            work.counts[0] += 1
