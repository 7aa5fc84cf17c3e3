"""Improving a separator with pieces of another.

Where two separators differ falls into pieces, each of which can be taken from either separator without joining the
shores. Only the shore limit ties them. That leaves a knapsack problem over the size of the fuller shore.
"""

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.graph import Array
from gpusearch.problems.separator.repair import SEPARATOR, SeparatorProblem
from gpusearch.search.csr import Csr, edges

LARGEST_PIECE = 0.05
"""As a share of the vertices. Taking a larger one would move the separator into the other's basin."""
REACH = 128
"""The knapsack follows the fuller shore's size up to this far from where it is."""
UNREACHED = 2**62
# The columns of the table of pieces. The first two are what taking a piece adds to the size of each shore.
WEIGHT, END = 2, 3


@jit
def merge(problem: SeparatorProblem, labels: Array, other: Array) -> None:
    """Take into the feasible `labels` those small pieces of the feasible `other` that make it lightest."""
    guest = _aligned(other, labels)
    vertices, pieces = _pieces(problem.graph, problem.loads, labels, guest)
    sizes = np.zeros(3, np.int64)
    for label in labels:
        sizes[label] += 1
    fuller = i64(sizes[1] > sizes[0])
    is_taken = _best_choice(pieces, fuller, problem.limit - sizes[fuller])
    for piece in range(len(pieces)):
        for shore in range(2):
            sizes[shore] += is_taken[piece] * pieces[piece, shore]
    if min(sizes[0], sizes[1]) > 0 and max(sizes[0], sizes[1]) <= problem.limit:
        for piece in range(len(pieces)):
            for v in vertices[pieces[piece - 1, END] if piece else 0 : pieces[piece, END]]:
                labels[v] = guest[v] if is_taken[piece] else labels[v]


@jit
def _aligned(other: Array, labels: Array) -> Array:
    """`other` or its mirror image, whichever is more like `labels`."""
    likeness = 0
    for v in range(len(labels)):
        if labels[v] != SEPARATOR and other[v] != SEPARATOR:
            likeness += 1 if labels[v] == other[v] else -1
    guest = np.empty(len(other), np.uint8)
    for v in range(len(other)):
        guest[v] = other[v] if likeness >= 0 or other[v] == SEPARATOR else 1 - other[v]
    return guest


@jit
def _pieces(graph: Csr, loads: Array, labels: Array, guest: Array) -> tuple[Array, Array]:
    """The vertices of the small pieces, one piece after the other; and a table with a row for each piece."""
    n = len(labels)
    vertices = np.empty(n, np.uint32)
    is_seen = np.zeros(n, np.uint8)
    pieces = np.empty((n, 4), np.int64)
    count = start = 0
    for root in range(n):
        if labels[root] == guest[root] or is_seen[root]:
            continue
        end = _gather(graph, labels, guest, is_seen, vertices, root, start)
        if end - start <= LARGEST_PIECE * n:
            for column in range(END):
                pieces[count, column] = 0
            for v in vertices[start:end]:
                pieces[count, guest[v]] += loads[v] if guest[v] == SEPARATOR else 1
                pieces[count, labels[v]] -= loads[v] if labels[v] == SEPARATOR else 1
            pieces[count, END] = start = end
            count += 1
    return vertices, pieces[:count]


@inline
def _gather(graph: Csr, labels: Array, guest: Array, is_seen: Array, vertices: Array, root: int, start: int) -> int:
    """List the piece around `root` from `vertices[start]` on, and return where the list ends.

    Two differing vertices belong together only if one's new label would clash with the other's old one.
    """
    vertices[start], is_seen[root] = root, 1
    visited, end = start, start + 1
    while visited < end:
        v = vertices[visited]
        for e in edges(graph, v):
            u = graph.neighbors[e]
            if not is_seen[u] and (guest[v] + labels[u] == 1 or labels[v] + guest[u] == 1):
                vertices[end], is_seen[u] = u, 1
                end += 1
        visited += 1
    return end


@jit
def _best_choice(pieces: Array, shore: int, room: int) -> Array:
    """Which pieces to take, to add the least weight and at most `room` vertices to `shore`; and then the fewest."""
    span = 2 * REACH + 1
    weights = np.full((2, span), UNREACHED, np.int64)
    was_taken = np.zeros((len(pieces), span), np.uint8)
    weights[0, REACH] = 0
    for piece in range(len(pieces)):
        old, new = weights[piece & 1], weights[1 - (piece & 1)]
        for size in range(span):
            before = size - pieces[piece, shore]
            new[size] = old[size]
            if 0 <= before < span and old[before] != UNREACHED and old[before] + pieces[piece, WEIGHT] < old[size]:
                new[size] = old[before] + pieces[piece, WEIGHT]
                was_taken[piece, size] = 1
    last, best = weights[len(pieces) & 1], 0
    for size in range(min(span, REACH + room + 1)):
        best = size if last[size] < last[best] else best
    is_taken = np.zeros(len(pieces), np.uint8)
    for piece in range(len(pieces) - 1, -1, -1):
        is_taken[piece] = was_taken[piece, best]
        best -= is_taken[piece] * pieces[piece, shore]
    return is_taken
