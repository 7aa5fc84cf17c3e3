"""The tabu list, as a timing wheel: each step frees its moves in constant time. Twin: kernels/tabu.cuh."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import inline
from gpusearch.graph import Array
from gpusearch.search.ranking import NONE, TABU, Ranking, best_move, no_floor, touch

WHEEL = 1024


class TabuList(NamedTuple):
    """The moves that are tabu, filed by the step at which each is freed."""

    until: Array
    """The step at which a tabu move becomes free."""
    wheel: Array
    """The head of the list of moves to look at in step t is `wheel[t % WHEEL]`."""
    following: Array


def make_tabu_list(moves: int) -> TabuList:
    return TabuList(np.zeros(moves, np.int64), np.full(WHEEL, NONE, np.int32), np.zeros(moves, np.int32))


@inline
def clear(tabu: TabuList) -> None:
    """Empty the list. The caller clears the TABU bits."""
    for slot in range(WHEEL):
        tabu.wheel[slot] = NONE


@inline
def forbid(tabu: TabuList, ranking: Ranking, move: int, until: int) -> None:
    """Make a move tabu. One that is tabu already is never freed sooner by this."""
    if ranking.kinds[move] & TABU:
        tabu.until[move] = max(tabu.until[move], until)
    else:
        tabu.until[move] = until
        ranking.kinds[move] |= TABU
        _enqueue(tabu, move)
    touch(ranking, move)


@inline
def release(tabu: TabuList, ranking: Ranking, step: int) -> None:
    move = tabu.wheel[step & (WHEEL - 1)]
    tabu.wheel[step & (WHEEL - 1)] = NONE
    while move != NONE:
        following = tabu.following[move]
        if tabu.until[move] > step:
            _enqueue(tabu, move)
        else:
            ranking.kinds[move] &= ~TABU
            touch(ranking, move)
        move = following


@inline
def best_allowed(ranking: Ranking, care: int, side: int, aspiration: int, start: int) -> int:
    """The best move that is free or, though tabu, gains more than `aspiration`; NONE if there is none.

    With `care` = SIDE only the moves of one side count; with `care` = `side` = 0, all do.
    """
    free = best_move(ranking, care | TABU, side, no_floor(ranking), start)
    floor = max(aspiration, no_floor(ranking) if free == NONE else ranking.gains[free])
    aspirant = best_move(ranking, care | TABU, side | TABU, floor, start)
    return free if aspirant == NONE else aspirant


@inline
def _enqueue(tabu: TabuList, move: int) -> None:
    slot = tabu.until[move] & (WHEEL - 1)
    tabu.following[move] = tabu.wheel[slot]
    tabu.wheel[slot] = move
