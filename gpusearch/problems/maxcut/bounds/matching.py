"""The lightest set of edges that breaks every frustrated cycle, where each edge lies on at most two of the cycles.

That is a T-join in the dual graph, and so a matching problem (Hadlock; Barahona). Every cut breaks at least so much
weight. On the faces of a planar graph, that set is what the best cut breaks.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.portfolio.provers import Certificate
from gpusearch.problems.maxcut import elimination
from gpusearch.problems.maxcut.bounds.cycles import Cycles, edge_keys
from gpusearch.problems.maxcut.bounds.frustration import bound_for
from gpusearch.problems.maxcut.bounds.libraries import BOUNDARY, HEAVIEST_EDGE, LONGEST_PATH
from gpusearch.search import csr
from gpusearch.search.blocks import connected_blocks, contract
from gpusearch.search.csr import Csr, edges, vertex_count

Join = Callable[[Array, Array, Array], Array]
"""`libraries.lightest_join`, wherever it runs."""


class Dual(NamedTuple):
    """A node for each cycle, and between two nodes the lightest edge that their cycles share."""

    ends: Array
    """In rising order."""
    weights: Array
    primal: Array
    """The number of each edge in the graph itself."""
    is_frustrated: Array

    def lightest(self, join: Join, costs: Array) -> Array:
        """For each edge, whether it is in the lightest join."""
        if not self.is_frustrated.any():
            return np.zeros(len(costs), bool)
        found = np.searchsorted(_keys(self.ends), _keys(np.sort(join(self.ends, costs, self.is_frustrated), axis=1)))
        return np.bincount(found, minlength=len(costs)) % 2 == 1

    def load(self, weights: Array) -> float:
        """How many times over these weights would fill PyMatching's range.

        A region grows until it meets another or the boundary, so at most across its component.
        """
        tails, heads = self.ends.T - BOUNDARY
        graph = csr.from_edges(len(self.is_frustrated) + 1, tails, heads, weights)
        depth = int(_along_forest(graph, graph.weights).max())
        return max(int(weights.max(initial=0)) / HEAVIEST_EDGE, 2 * depth / LONGEST_PATH)


def matching_bounds(graph: Csr, cycles: Cycles, join: Join) -> Iterator[Certificate]:
    """Bound the cut by matchings on the cycles' dual, and yield a certificate after each."""
    keys = edge_keys(np.repeat(np.arange(graph.n), graph.degrees), graph.neighbors)
    keys, first, edge_of = np.unique(keys, return_index=True, return_inverse=True)
    weights = graph.weights[first].astype(np.int64)
    dual = _dual(cycles, np.searchsorted(keys, edge_keys(cycles.tails, cycles.heads)), weights)
    for least, chosen in _ever_tighter(dual, join):
        is_cut = weights > 0
        is_cut[dual.primal[chosen]] ^= True
        sides = (_along_forest(graph, is_cut[edge_of].astype(np.int64)) % 2).astype(np.uint8)
        if csr.cut_weight(graph, sides) == weights[is_cut].sum():
            yield Certificate(bound_for(graph, least), sides)
        else:
            yield Certificate(bound_for(graph, least), improve=partial(_drawn_toward, graph, is_cut[edge_of]))


def _drawn_toward(graph: Csr, is_cut: Array, sides: Array) -> Array:
    """On a torus the join need not be a cut. It still differs from a good cut only in loops, most of which enclose
    a region; so this flips the regions that gain."""
    tails = np.repeat(np.arange(graph.n), graph.degrees)
    agrees = (sides[tails] != sides[graph.neighbors]) == is_cut
    regions, count = connected_blocks(
        csr.from_edges(graph.n, tails, graph.neighbors, agrees), np.zeros(graph.n, np.uint16)
    )
    _, stars = elimination.eliminate(elimination.with_even_weights(contract(graph, regions, count, sides)))
    flips = np.zeros(count, np.uint8)
    elimination.restore(stars, flips)
    return sides ^ flips[regions]


def _ever_tighter(dual: Dual, join: Join) -> Iterator[tuple[int, Array]]:
    """What every join weighs at least, and the lightest that is known. The two meet at once if the weights fit.

    Otherwise they are rounded against the known join: up on its edges, and down on all others. If it is still the
    lightest then, it is so with the true weights too; and if not, it is beaten by no more than it is then.
    """
    known = np.zeros(len(dual.weights), bool)
    least = 0
    weight = None
    while True:
        # An edge that outweighs the known join is in no better one.
        capped = dual.weights if weight is None else np.minimum(dual.weights, weight)
        load = dual.load(capped)
        grain = 1 if load <= 1 else int(2 * load)
        costs = np.where(known, -(-capped // grain), capped // grain)
        found = dual.lightest(join, costs)
        least = max(least, (weight or 0) - grain * int(costs[known].sum() - costs[found].sum()))
        if improved := weight is None or dual.weights[found].sum() < weight:
            known, weight = found, int(dual.weights[found].sum())
        yield least, known
        if least == weight or not improved:
            return


def _dual(cycles: Cycles, numbers: Array, weights: Array) -> Dual:
    """The dual graph of the cycles. `numbers` says which edge each entry of `cycles` is."""
    is_frustrated = np.bincount(cycles.numbers, weights[numbers] > 0, cycles.size) % 2 == 1
    order = np.lexsort((cycles.numbers, numbers))
    numbers, nodes = numbers[order], cycles.numbers[order]
    last = np.flatnonzero(np.diff(numbers, append=-1))
    is_shared = np.diff(last, prepend=-1) == 2
    ends = np.column_stack([np.where(is_shared, nodes[last - 1], BOUNDARY), nodes[last]])
    is_proper = ends[:, 0] != ends[:, 1]  # a face passes a bridge twice
    ends = ends[is_proper]
    primal = numbers[last][is_proper]
    order = np.lexsort((np.abs(weights[primal]), _keys(ends)))
    lightest = order[np.flatnonzero(np.diff(_keys(ends)[order], prepend=-1))]
    return Dual(ends[lightest], np.abs(weights[primal[lightest]]), primal[lightest], is_frustrated.astype(np.uint8))


def _keys(ends: Array) -> Array:
    return edge_keys(*(ends.T - BOUNDARY))


@jit
def _along_forest(graph: Csr, per_edge: Array) -> Array:
    """For each vertex, the sum over the path to it in a breadth-first forest."""
    n = vertex_count(graph)
    sums = np.full(n, -1, np.int64)
    queue = np.empty(n, np.int64)
    tail = 0
    root = 0
    for head in range(n):
        if head == tail:
            while sums[root] >= 0:
                root += 1
            sums[root], queue[tail], tail = 0, root, tail + 1
        for e in edges(graph, queue[head]):
            if sums[graph.neighbors[e]] < 0:
                sums[graph.neighbors[e]] = sums[queue[head]] + per_edge[e]
                queue[tail], tail = graph.neighbors[e], tail + 1
    return sums
