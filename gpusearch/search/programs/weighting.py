"""Tabu search under linear rows, with prices that adapt. Twin: kernels/constrained_weighting.cu. A step is a flip.

Each slope includes the charge for the rows that its variable would break or mend. After each epoch all prices fall by
the steps that were feasible, and rise by the others. A row that was often violated rises further, which weights the
search toward it, as in local searches for satisfiability and set cover. All variables must be bits.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, subroutine
from gpusearch.backends.kernels import Kernel, aligned_zeros, counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.simd import LANES
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search import matrix
from gpusearch.search.csr import edges
from gpusearch.search.programs.kernel import INFEASIBLE, ONE, Inputs, violation
from gpusearch.search.programs.program import Program
from gpusearch.search.ranking import round_up

COUNTERS = counters("key step fresh best_score score violated age infeasible blame tenure spread rise fall bump")
"""`age` counts the steps of the epoch, `infeasible` those that ended infeasible, and `blame` their violated rows.
The last five are the trajectory's `Temperament`."""
TIE, TENURE = range(2)
EPOCH = 16
NO_ASPIRATION = 2**63 - 1
MOST_ROWS = 2**22
"""With more, the sum of the prices could overflow."""


class Temperament(NamedTuple):
    """How a trajectory searches. The last three are in parts of `ONE`."""

    tenure: int
    spread: int
    """Fewer than this many steps are added to a tenure at random."""
    rise: int
    """Of all prices, for an infeasible step."""
    fall: int
    """The same for a feasible one."""
    bump: int
    """The share of the mean price that an infeasible step adds to its violated rows, between them."""

    @classmethod
    def of(cls, n: int, tenure: int, rise: float, fall: float, bump: float) -> "Temperament":
        """A temperament from the settings.

        For n variables, of which at most half are ever tabu. The rates are plain shares.
        """
        longest = min(3 * tenure + 4, n // 2)
        shortest = min(tenure, longest)
        return cls(shortest, longest - shortest + 1, *(round(ONE * rate) for rate in (rise, fall, bump)))


class WeightingState(NamedTuple):
    """One trajectory."""

    at: Any
    bits: Array
    slopes: Array
    """Padded as a matrix's are."""
    waits: Array
    """The steps until each variable is free again."""
    sums: Array
    prices: Array
    blames: Array
    """For each row, the steps of this epoch after which it was violated, if it stays as it is until the end."""
    best: Array


def make_state(model: Program) -> WeightingState:
    width, rows = round_up(model.n), model.rows.n
    slopes = aligned_zeros(width, np.int64)
    slopes[model.n :] = np.iinfo(np.int64).min
    return WeightingState(
        at=np.zeros((), COUNTERS)[()],
        bits=np.zeros(width, np.uint8),
        slopes=slopes,
        waits=np.zeros(width, np.int8),
        sums=np.zeros(rows, np.int64),
        prices=np.zeros(rows, np.int64),
        blames=np.zeros(rows, np.int32),
        best=np.zeros(model.n, np.uint8),
    )


def can_search(model: Program) -> bool:
    return model.n > 1 and 0 < model.rows.n <= MOST_ROWS and bool((model.spans == 1).all())


def step_cost(model: Program) -> float:
    rows = model.rows
    couplers = min(model.n / 4, model.couplers.mean_degree)
    touched = float(rows.degrees @ rows.degrees) / model.n + len(rows.neighbors) / EPOCH
    return 100 + model.n / 10 + couplers + touched + 5 * (model.columns.mean_degree + rows.n / EPOCH)


@TrajectoryKernel
def constrained_weighting(inputs: Inputs, state: WeightingState, steps: int) -> None:
    at = state.at
    if at.fresh:
        start(inputs, state)
    for _ in range(steps):
        first = random_below(at.key, at.step, TIE, len(state.slopes) // LANES) * LANES
        v = matrix.best_move(state, first, NO_ASPIRATION)
        state.waits[v] = at.tenure + random_below(at.key, at.step, TENURE, at.spread)
        flip(inputs, state, v)
        keep_if_best(state)
        at.infeasible += at.violated > 0
        at.blame += at.violated
        at.age += 1
        if at.age == EPOCH:
            set_prices(inputs, state)
        at.step += 1


@subroutine
def start(inputs: Inputs, state: WeightingState) -> None:
    """Begin a search from `best`, at the first prices."""
    at = state.at
    at.fresh = at.score = at.violated = at.age = at.infeasible = at.blame = 0
    for v in range(len(state.best)):
        state.bits[v], state.slopes[v], state.waits[v] = state.best[v], inputs.linear[v], 0
    for v in range(len(state.best)):
        if state.bits[v]:
            at.score += state.slopes[v]
            add_couplers(inputs, state, v, 1)
    for row in range(len(state.sums)):
        state.sums[row] = 0
        for e in edges(inputs.rows, row):
            state.sums[row] += inputs.rows.weights[e] * state.bits[inputs.rows.neighbors[e]]
        is_violated = violation(inputs, row, state.sums[row]) > 0
        at.violated += is_violated
        state.prices[row], state.blames[row] = inputs.first_prices[row], EPOCH * is_violated
        charge_row(inputs, state, row, state.prices[row])
    at.best_score = INFEASIBLE - at.violated if at.violated else at.score


@inline
def is_safe(inputs: Inputs, row: int, total: int) -> bool:
    """Whether no single flip can violate the row."""
    return inputs.safe_low[row] <= total <= inputs.safe_high[row]


@inline
def charge_row(inputs: Inputs, state: WeightingState, row: int, price: int) -> None:
    """Add so much to the price of the row in the slopes of its variables."""
    rows, total = inputs.rows, state.sums[row]
    if not is_safe(inputs, row, total):
        misses = violation(inputs, row, total)
        for e in edges(rows, row):
            u = rows.neighbors[e]
            sign = 1 - 2 * i64(state.bits[u])
            state.slopes[u] -= price * sign * (violation(inputs, row, total + sign * rows.weights[e]) - misses)


@inline
def add_couplers(inputs: Inputs, state: WeightingState, v: int, step: int) -> None:
    n, couplers = len(state.best), inputs.couplers
    row = inputs.matrix[v * n : (v + 1) * n]
    for u in range(len(row)):
        state.slopes[u] += row[u] * step
    for e in edges(couplers, v):
        state.slopes[couplers.neighbors[e]] += couplers.weights[e] * step


@subroutine
def flip(inputs: Inputs, state: WeightingState, v: int) -> None:
    at, columns = state.at, inputs.columns
    step = 1 - 2 * i64(state.bits[v])
    slope = state.slopes[v]
    at.score += step * slope
    add_couplers(inputs, state, v, step)
    for e in edges(columns, v):
        shift_row(inputs, state, columns.neighbors[e], step * columns.weights[e])
    state.bits[v] ^= 1
    state.slopes[v] = slope


@inline
def shift_row(inputs: Inputs, state: WeightingState, row: int, change: int) -> None:
    """Change a row's sum. The score gets back the charge that the flip's slope has included."""
    at = state.at
    rows = inputs.rows
    price = state.prices[row]
    before = state.sums[row]
    after = state.sums[row] = before + change
    if is_safe(inputs, row, before) and is_safe(inputs, row, after):
        return
    missed, misses = violation(inputs, row, before), violation(inputs, row, after)
    at.score += price * (misses - missed)
    turned = i64(misses > 0) - i64(missed > 0)
    at.violated += turned
    state.blames[row] += turned * (EPOCH - at.age)
    for e in edges(rows, row):
        u = rows.neighbors[e]
        sign = 1 - 2 * i64(state.bits[u])
        harmed = violation(inputs, row, before + sign * rows.weights[e]) - missed
        harms = violation(inputs, row, after + sign * rows.weights[e]) - misses
        state.slopes[u] -= price * sign * (harms - harmed)


@inline
def keep_if_best(state: WeightingState) -> None:
    at = state.at
    rating = INFEASIBLE - at.violated if at.violated else at.score
    if rating > at.best_score:
        at.best_score = rating
        for v in range(len(state.best)):
            state.best[v] = state.bits[v]


@subroutine
def set_prices(inputs: Inputs, state: WeightingState) -> None:
    """End the epoch: change each row's price, and the slopes with it."""
    at, total = state.at, 0
    for row in range(len(state.sums)):
        total += state.prices[row]
    drift = at.rise * at.infeasible - at.fall * (EPOCH - at.infeasible)
    bump = total // len(state.sums) * at.bump // ONE * at.infeasible // max(at.blame, 1) + 1
    for row in range(len(state.sums)):
        old = state.prices[row]
        state.prices[row] = min(old - (-old * drift // ONE) + bump * state.blames[row], inputs.max_price)
        state.blames[row] = EPOCH * (violation(inputs, row, state.sums[row]) > 0)
        charge_row(inputs, state, row, state.prices[row] - old)
    at.age = at.infeasible = at.blame = 0


KERNEL = Kernel(
    "constrained_weighting", constrained_weighting, ("slopes", "bits", "waits", "sums", "prices"), (), 256, "linear"
)
