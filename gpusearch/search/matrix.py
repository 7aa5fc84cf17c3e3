"""A quadratic function of bits, held as a matrix, with kept gains. Twin: kernels/matrix.cuh.

A variable's slope is what the score gains if its bit is 1 and not 0. A bit that turns to 1 lowers the others' slopes
by twice its row. A move that is refused then costs one comparison, and one that is taken a row.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, subroutine
from gpusearch.backends.kernels import aligned_zeros
from gpusearch.backends.simd import LANES
from gpusearch.graph import Array
from gpusearch.search.csr import narrowest
from gpusearch.search.ranking import round_up

MOST_BYTES = 2**30
TYPES = ((np.int8, np.int16), (np.int8, np.int32), (np.int16, np.int32), (np.int32, np.int32), (np.int64, np.int64))
"""For entries and for slopes. Each pair is a compile of its own."""


class Matrix(NamedTuple):
    """A quadratic function of bits."""

    rows: Array
    """Padded with zeros to whole vectors."""
    slopes: Array
    """Where all bits are 0. The padding has the lowest value, and so never moves."""
    base: int
    """The score where all bits are 0."""

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def row_cost(self) -> float:
        in_cache = self.rows.nbytes < 2**20
        return 30 + self.n * (self.slopes.itemsize / 60 + self.rows.itemsize / (60 if in_cache else 12))

    @property
    def unit(self) -> float:
        """The field that random neighbours put on a typical variable."""
        sample = self.rows[:: 1 + self.n // 50].astype(float)
        return max(float(np.median(np.linalg.norm(sample, axis=1))), 1.0)


def types_for(heaviest: int, steepest: int) -> tuple[Any, Any]:
    """The narrowest of `TYPES` that holds entries and slopes of these sizes."""
    entry, slope = narrowest(heaviest), narrowest(steepest)
    return next(pair for pair in TYPES if np.can_cast(entry, pair[0]) and np.can_cast(slope, pair[1]))


def empty(n: int, entry: Any, slope: Any, base: int) -> Matrix:
    width = round_up(n)
    return Matrix(aligned_zeros(n * width, entry).reshape(n, width), np.full(width, np.iinfo(slope).min, slope), base)


def make_arrays(matrix: Matrix) -> dict[str, Any]:
    """The arrays that every kernel on a matrix has in its state."""
    width = len(matrix.slopes)
    slopes = aligned_zeros(width, matrix.slopes.dtype)
    return {"bits": np.zeros(width, np.uint8), "slopes": slopes, "best": np.zeros(matrix.n, np.uint8)}


@inline
def gain(state: Any, v: int) -> int:
    return (1 - 2 * i64(state.bits[v])) * state.slopes[v]


@inline
def gains(state: Any, first: int) -> Any:
    """The gains of flipping each of the 64 variables from `first` on."""
    slopes, bits = simd.load(state.slopes, first), simd.load(state.bits, first)
    return simd.where(bits != simd.splat(bits, 0), simd.splat(slopes, 0) - slopes, slopes)


@inline
def flip(matrix: Matrix, state: Any, v: int) -> None:
    state.at.score += gain(state, v)
    state.bits[v] ^= 1
    width = len(state.slopes)
    rises = i64(state.bits[v]) - 1
    for first in range(0, width, LANES):
        row = simd.convert(state.slopes, simd.load(matrix.rows, v * width + first))
        slopes = simd.load(state.slopes, first)
        simd.store(state.slopes, first, slopes + (row + row) if rises else slopes - (row + row))


@subroutine
def start_from_best(matrix: Matrix, state: Any) -> None:
    for v in range(len(state.slopes)):
        state.bits[v], state.slopes[v] = 0, matrix.slopes[v]
    state.at.score = matrix.base
    for v in range(len(state.best)):
        if state.best[v]:
            flip(matrix, state, v)
    state.at.best_score = state.at.score


@inline
def best_move(state: Any, first: int, aspiration: int) -> int:
    """For a tabu search: the first best flip from `first` on, of those that are free or gain more than `aspiration`.

    All `waits` count down.
    """
    lowest = simd.splat(state.slopes, simd.lowest_value(state.slopes))
    enough = simd.splat(state.slopes, min(aspiration, -(simd.lowest_value(state.slopes) + 1)))
    highest = lowest
    chosen = 0
    zero = simd.splat(state.waits, 0)
    for _ in range(len(state.slopes) // LANES):
        offers = gains(state, first)
        waits = simd.load(state.waits, first)
        simd.store(state.waits, first, simd.maximum(waits - simd.splat(waits, 1), zero))
        offers = simd.where((waits == zero) | (offers > enough), offers, lowest)
        if offers > highest:
            highest = simd.splat(offers, simd.largest(offers))
            chosen = first + simd.first_bit(offers == highest)
        first = first + LANES if first + LANES < len(state.slopes) else 0
    return chosen
