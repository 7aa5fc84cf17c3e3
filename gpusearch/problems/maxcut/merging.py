"""Folding one cut into another, piece by piece. Twin: kernels/maxcut_merging.cuh.

An anneal closes with `at.merges` merges of its own replicas, best first, and then `at.guests` merges of cuts that
other trajectories pass to it. Each is one step.
"""

from typing import Any

import numpy as np

from gpusearch.backends.jit import i64, inline, subroutine, u64
from gpusearch.backends.rng import random_word
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges
from gpusearch.search.replicas import PER_VERTEX

# The bits of a vertex's mark.
DIFFERS, SIDE, SEEN = 1, 2, 4
SCRATCH = ("marks", "pieces", "piece_gains")


def make_arrays(n: int) -> dict[str, Array]:
    """The arrays that merging needs in an annealer's state."""
    cuts = {name: np.zeros(n, np.uint8) for name in ("best", "guest", "marks")}
    return cuts | {"pieces": np.zeros(n + 1, np.uint32), "piece_gains": np.zeros(n, np.int64)}


def merge_cost(graph: Csr) -> float:
    return 18 * graph.n + 7 * len(graph.neighbors)


@subroutine
def merge(graph: Csr, state: Any) -> None:
    """Split the graph into the connected pieces on which `best` and `guest` differ, or agree, throughout.

    Pieces of one kind share no edge, so each can be flipped on its own merit: first those that differ,
    which leaves `best` no worse than the guest, then those that agree, which are the guest's mirror image.
    """
    at, marks = state.at, state.marks
    for v in range(len(marks)):
        marks[v] = (state.guest[v] ^ state.best[v]) * DIFFERS + state.best[v] * SIDE
    for kind in (DIFFERS, 0):
        for root in range(len(marks)):
            if marks[root] & (DIFFERS | SEEN) == kind:
                size, gain = gather_piece(graph, marks, state.pieces, root)
                if gain > 0 or (gain == 0 and random_word(at.key, at.step, PER_VERTEX + root) & 1):
                    at.best_score += gain
                    for i in range(size):
                        state.best[state.pieces[i]] ^= 1
                        marks[state.pieces[i]] ^= SIDE


@inline
def gather_piece(graph: Csr, marks: Array, piece: Array, root: int) -> tuple[int, int]:
    """List the piece around `root`, breadth first and without branches; return its size and its gain."""
    piece[0] = root
    marks[root] |= SEEN
    visited, size, gain = 0, 1, 0
    while visited < size:
        v = piece[u64(visited)]
        mine = marks[v] ^ SEEN
        for e in edges(graph, v):
            u = graph.neighbors[e]
            contrast = i64(marks[u] ^ mine)
            joins = contrast & (DIFFERS | SEEN) == 0
            piece[u64(size)] = u
            size += joins
            marks[u] |= joins * SEEN
            gain += (contrast & DIFFERS) * (1 - (contrast & SIDE)) * graph.weights[e]
        visited += 1
    return size, gain
