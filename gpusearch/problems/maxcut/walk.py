"""One cut, its gains and its tabu list: what BLS and PTS share. Twin: kernels/maxcut_walk.cuh.

A move is a vertex, and its side is the SIDE bit of its kind.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, subroutine
from gpusearch.graph import Array
from gpusearch.search import ranking, tabu
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.ranking import SIDE, Ranking, touch
from gpusearch.search.tabu import TabuList

COUNTERS = "key step fresh score best_score best_step unsaved"
HOT = (*ranking.HOT, "tabu.wheel")

# The purposes of random draws.
TIE, TENURE, VERTEX, CHOICE = range(4)


class Walk(NamedTuple):
    """One trajectory of BLS or PTS."""

    at: Any
    ranking: Ranking
    tabu: TabuList
    best: Array


def step_cost(graph: Csr) -> float:
    return 150 + 4 * graph.mean_degree + graph.n * graph.weights.itemsize / 400


def make_walk(graph: Csr, counters: np.dtype[Any]) -> Walk:
    return Walk(
        at=np.zeros((), counters)[()],
        ranking=ranking.make_ranking(graph.n, graph.weights.dtype),
        tabu=tabu.make_tabu_list(graph.n),
        best=np.zeros(graph.n, np.uint8),
    )


@subroutine
def start(graph: Csr, walk: Walk) -> None:
    """Begin at the cut in `best`, with the gains of equation 2 in Wu and Hao (2012)."""
    twice_cut = 0
    for v in range(vertex_count(graph)):
        gain = 0
        for e in edges(graph, v):
            is_cut = i64(walk.best[v] ^ walk.best[graph.neighbors[e]])
            gain += (1 - 2 * is_cut) * graph.weights[e]
            twice_cut += is_cut * graph.weights[e]
        walk.ranking.gains[v] = gain
        walk.ranking.kinds[v] = walk.best[v]
    tabu.clear(walk.tabu)
    walk.at.score = walk.at.best_score = twice_cut // 2
    walk.at.best_step = walk.at.step
    walk.at.fresh = walk.at.unsaved = 0


@inline
def flip(graph: Csr, walk: Walk, v: int) -> None:
    at, gains, kinds = walk.at, walk.ranking.gains, walk.ranking.kinds
    # Copying the cut at each improvement would cost n a move. It is copied only when about to get worse.
    if at.unsaved and gains[v] < 0:
        save_best(walk)
        at.unsaved = 0
    at.score += gains[v]
    if at.score > at.best_score:
        at.best_score, at.best_step = at.score, at.step + 1
        at.unsaved = 1
    gains[v] = -gains[v]
    kinds[v] ^= SIDE
    touch(walk.ranking, v)
    side = kinds[v]
    for e in edges(graph, v):
        u = graph.neighbors[e]
        change = 2 * i64(graph.weights[e])
        gains[u] += -change if (kinds[u] ^ side) & SIDE else change
        touch(walk.ranking, u)


@subroutine
def save_best(walk: Walk) -> None:
    for v in range(len(walk.best)):
        walk.best[v] = walk.ranking.kinds[v] & SIDE
