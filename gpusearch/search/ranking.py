"""Moves in buckets of 64, from which the best is found without a scan of them all. Twin: kernels/ranking.cuh.

The rule is: the highest gain among the moves of some kinds; of those, the first at or after a random index.
Each bucket has a ceiling for each kind. A change of gain can only raise a ceiling, in constant time; a
ceiling that has become too high is lowered when a search runs into it. Unlike one list per value of the
gain, this works for weights of any size.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import inline, subroutine, u64
from gpusearch.backends.simd import LANES
from gpusearch.graph import Array

NONE = -1

# The bits of a move's kind. An absent move is never chosen.
SIDE, TABU, ABSENT = 1, 2, 4

HOT = ("ranking.gains", "ranking.kinds", "ranking.ceilings", "ranking.touched")
SCRATCH = ("ranking.ceilings", "ranking.touched")


class Ranking(NamedTuple):
    """The gains of all moves, with a ceiling for each bucket."""

    gains: Array
    kinds: Array
    ceilings: Array
    """One row for each kind, with one entry for each bucket."""
    touched: Array
    """The buckets whose ceilings a GPU has yet to refresh."""


def round_up(count: int) -> int:
    """The count rounded up to whole vectors, and to one at least."""
    return max(1, -(-count // LANES)) * LANES


def make_ranking(moves: int, dtype: Any) -> Ranking:
    size = round_up(moves)
    buckets = round_up(size // LANES)
    return Ranking(
        gains=np.zeros(size, dtype),
        kinds=np.full(size, ABSENT, np.int8),
        ceilings=np.zeros((2 * ABSENT, buckets), dtype),
        touched=np.zeros(buckets, np.uint8),
    )


@subroutine
def rank_all(ranking: Ranking) -> None:
    """Set the ceilings from nothing, as each launch must."""
    for kind in range(ABSENT):
        for bucket in range(ranking.ceilings.shape[1]):
            ranking.ceilings[kind, bucket] = simd.lowest_value(ranking.gains)
        for bucket in range(len(ranking.gains) // LANES):
            _lower_ceiling(ranking, kind, bucket)


@inline
def touch(ranking: Ranking, move: int) -> None:
    """Note that a move's gain may have risen, or that its kind has changed."""
    at = u64(move)
    kind = np.uint8(ranking.kinds[at])
    bucket = at >> u64(6)
    ranking.ceilings[kind, bucket] = max(ranking.ceilings[kind, bucket], ranking.gains[at])


@inline
def no_floor(ranking: Ranking) -> int:
    return simd.lowest_value(ranking.gains)


@inline
def best_move(ranking: Ranking, care: int, want: int, floor: int, start: int) -> int:
    """The best move that gains more than `floor` and whose kind has the bits `want` among `care`, or NONE."""
    while True:
        ceiling = simd.splat(ranking.gains, no_floor(ranking))
        for first in range(0, ranking.ceilings.shape[1], LANES):
            ceiling = simd.maximum(ceiling, _ceilings(ranking, care, want, first))
        gain = simd.largest(ceiling)
        if gain <= floor:
            return NONE
        move = _first_with_gain(ranking, care, want, gain, start)
        if move != NONE:
            return move


@inline
def _first_with_gain(ranking: Ranking, care: int, want: int, gain: int, start: int) -> int:
    """Go once around from `start`, through the buckets whose ceiling is `gain`; lower those that lack it."""
    buckets = ranking.ceilings.shape[1]
    wanted_gain = simd.splat(ranking.gains, gain)
    first = start // LANES & -LANES
    for _ in range(buckets // LANES + 1):
        promising = (_ceilings(ranking, care, want, first) == wanted_gain) & (-1 << (start // LANES & 63))
        while promising:
            bucket = first + simd.first_bit(promising)
            promising &= promising - 1
            hits = simd.load(ranking.gains, bucket * LANES) == wanted_gain
            hits &= _of_kinds(ranking, care, want, bucket)
            ahead = hits & (-1 << (start & 63)) if bucket == start // LANES else hits
            if ahead:
                return bucket * LANES + simd.first_bit(ahead)
            if not hits:
                for kind in range(ABSENT):
                    if kind & care == want:
                        _lower_ceiling(ranking, kind, bucket)
        first = first + LANES if first + LANES < buckets else 0
        start = 0
    return NONE


@inline
def _ceilings(ranking: Ranking, care: int, want: int, first: int) -> Any:
    ceiling = simd.splat(ranking.gains, no_floor(ranking))
    for kind in range(ABSENT):
        if kind & care == want:
            row = kind * ranking.ceilings.shape[1]
            ceiling = simd.maximum(ceiling, simd.load(ranking.ceilings, row + first))
    return ceiling


@inline
def _of_kinds(ranking: Ranking, care: int, want: int, bucket: int) -> int:
    kinds = simd.load(ranking.kinds, bucket * LANES)
    return (kinds & simd.splat(kinds, care | ABSENT)) == simd.splat(kinds, want)


@inline
def _lower_ceiling(ranking: Ranking, kind: int, bucket: int) -> None:
    gains = simd.load(ranking.gains, bucket * LANES)
    members = _of_kinds(ranking, SIDE | TABU, kind, bucket)
    ranking.ceilings[kind, bucket] = simd.largest(simd.where(members, gains, simd.splat(gains, no_floor(ranking))))
