"""Annealing under linear rows, each of which charges a price for its violation. Twin: kernels/constrained_anneal.cu.

A move changes one variable; or two of one row, so that its sum stays about the same; or four, so that two groups
exchange their places in an assignment. The variables of a fixed group move only within it. A step is a sweep of one
proposal for each variable. After it the price of each violated row rises, and that of any other falls.
"""

from typing import Any, NamedTuple

from gpusearch.backends.jit import i64, inline, subroutine, u64
from gpusearch.backends.kernels import Kernel, counters
from gpusearch.backends.rng import random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search import chains
from gpusearch.search.csr import Csr, edges
from gpusearch.search.programs.program import entry, position
from gpusearch.search.ranking import NONE
from gpusearch.search.replicas import NOISE_SIZE, PER_VERTEX, Schedule

COUNTERS = counters("key step done sweeps warm best_score score violated active")
INFEASIBLE = -(2**62)
"""A chain that has met no feasible solution has this `best_score`, less the number of its violated rows."""
ONE = 2**16
"""A price changes by so many parts of itself."""
SMALL = 4096
"""With more variables than this, the best is kept only at the end of a sweep."""


class Inputs(NamedTuple):
    """A program as its kernels read it, with its gains and rows scaled."""

    spans: Array
    linear: Array
    squares: Array
    couplers: Csr
    matrix: Array
    """The couplers of a dense model, row after row. Its lists are then empty."""
    rows: Csr
    """A group lists its variables by their places."""
    columns: Csr
    low: Array
    high: Array
    safe_low: Array
    safe_high: Array
    """No step of one variable takes a sum within these beyond its limits."""
    shifts: Array
    """A row's price is for its violation without so many bits."""
    first_prices: Array
    max_price: int
    groups: Array
    """For each variable, the row that counts it among others of which a few may be chosen; or NONE."""
    is_bound: Array
    """Whether its group has a fixed count, which every move keeps."""
    places: Array
    """Another of its rows, in which it takes up room; or NONE."""
    row_places: Array
    """The place of each entry of `rows`."""
    noise: Array


class State(NamedTuple):
    """One trajectory of the annealer with prices."""

    at: Any
    schedule: Schedule
    values: Array
    slopes: Array
    sums: Array
    prices: Array
    best: Array
    thresholds: Array
    actives: Array
    """The first `at.active` are the variables above 0."""
    seats: Array
    """Where each of those is among them."""
    changes: Array
    """Zero for each row, between moves."""


class Move(NamedTuple):
    """A change of one, two or four variables.

    `first` and `third` change by `step`; `second` and `fourth` by `answer`. Those that it lacks are NONE.
    """

    first: int
    second: int
    third: int
    fourth: int
    step: int
    answer: int


@TrajectoryKernel
def constrained_anneal(inputs: Inputs, state: State, steps: int) -> None:
    chains.anneal(inputs, state, steps, start, sweep)


@subroutine
def start(inputs: Inputs, state: State) -> None:
    """Begin an anneal from `best`, in which each fixed group must have its count."""
    at = state.at
    at.score = at.violated = at.active = 0
    for r in range(len(state.sums)):
        state.sums[r], state.prices[r] = 0, inputs.first_prices[r]
        at.violated += violation(inputs, r, 0) > 0
    for v in range(len(state.values)):
        state.values[v], state.slopes[v] = 0, inputs.linear[v]
    for v in range(len(state.values)):
        if state.best[v]:
            shift(inputs, state, v, i64(state.best[v]))
    at.best_score = INFEASIBLE - at.violated if at.violated else at.score


@subroutine
def sweep(inputs: Inputs, state: State) -> None:
    at = state.at
    for proposal in range(len(state.values)):
        word = random_word(at.key, at.step, PER_VERTEX + 2 * proposal)
        move = propose(inputs, state, word, random_word(at.key, at.step, PER_VERTEX + 2 * proposal + 1))
        if passes(inputs, state, move, state.thresholds[word & NOISE_SIZE - 1]):
            take(inputs, state, move)
            if len(state.values) <= SMALL:
                keep_if_best(state)
    keep_if_best(state)
    set_prices(inputs, state)


@inline
def below(word: int, count: int) -> int:
    """A number from 0 to `count` - 1, by the word's lowest 26 bits."""
    return (word & 0x3FFFFFF) * count >> 26


@inline
def propose(inputs: Inputs, state: State, word: int, more: int) -> Move:
    """A random move. Half begin with a variable above 0, as do all within a fixed group."""
    v = below(word >> 13, len(state.values))
    if (word >> 12 & 1 or inputs.is_bound[u64(v)]) and state.at.active:
        v = i64(state.actives[u64(below(more, state.at.active))])
    return move_from(inputs, state, v, word, more)


@inline
def move_from(inputs: Inputs, state: State, v: int, word: int, more: int) -> Move:
    """A random move that begins with v. A quarter are single steps."""
    step = step_for(inputs, state, v, word >> 39)
    count = len(edges(inputs.columns, v))
    if not inputs.is_bound[u64(v)] and (word >> 11 & 3 == 0 or count == 0):
        return Move(v, NONE, NONE, NONE, step, 0)
    if inputs.places[u64(v)] != NONE and step < 0 and exchanges(inputs, state, v, more >> 52):
        return exchange(inputs, state, v, i64(state.actives[u64(below(more >> 26, state.at.active))]))
    row = i64(inputs.groups[u64(v)])
    if not inputs.is_bound[u64(v)]:
        row = i64(inputs.columns.neighbors[u64(inputs.columns.offsets[u64(v)] + ((word >> 48 & 0xFFFF) * count >> 16))])
    return pair(inputs, state, v, step, row, more >> 26)


@inline
def step_for(inputs: Inputs, state: State, v: int, word: int) -> int:
    """A random step of v. An integer goes either way: by 1 half of the time, or by its span halved up to 15 times."""
    value, span = i64(state.values[u64(v)]), i64(inputs.spans[u64(v)])
    if span == 1:
        return 1 - 2 * value
    size = max(1, span >> (word >> 2 & 15)) if word & 2 else 1
    return -min(size, value) if value == span or (value and word & 1) else min(size, span - value)


@inline
def exchanges(inputs: Inputs, state: State, v: int, word: int) -> bool:
    """Whether to try an exchange: half of the time, but nearly always if v's place is an equality that holds."""
    place = u64(inputs.places[u64(v)])
    return word & (15 if inputs.low[place] == state.sums[place] == inputs.high[place] else 1) != 0


@inline
def exchange(inputs: Inputs, state: State, v: int, u: int) -> Move:
    if inputs.places[u64(u)] != NONE and inputs.groups[u64(u)] != inputs.groups[u64(v)]:
        mine, theirs = cell(inputs, v, u), cell(inputs, u, v)
        if mine != NONE and theirs != NONE and not (state.values[u64(mine)] or state.values[u64(theirs)]):
            return Move(v, mine, u, theirs, -1, 1)
    return Move(NONE, NONE, NONE, NONE, 0, 0)


@inline
def cell(inputs: Inputs, v: int, u: int) -> int:
    """The variable of v's group that has u's place."""
    found = position(inputs.rows.offsets, inputs.row_places, i64(inputs.groups[u64(v)]), i64(inputs.places[u64(u)]))
    return i64(inputs.rows.neighbors[u64(found)]) if found != NONE else NONE


@inline
def pair(inputs: Inputs, state: State, v: int, step: int, row: int, word: int) -> Move:
    """The move in which another variable of the row makes up for v's step, as far as it can."""
    e = u64(inputs.rows.offsets[u64(row)] + below(word, len(edges(inputs.rows, row))))
    u, answer = i64(inputs.rows.neighbors[e]), -step
    value, span = i64(state.values[u64(u)]), i64(inputs.spans[u64(u)])
    if not inputs.is_bound[u64(v)]:
        change = step * entry(inputs.columns, v, row)
        theirs = inputs.rows.weights[e]
        size = 1 if span == 1 else max(1, (abs(change) + (abs(theirs) >> 1)) // abs(theirs))
        answer = -min(size, value) if (change > 0) == (theirs > 0) else min(size, span - value)
    is_legal = (
        u != v and answer != 0 and 0 <= value + answer <= span and inputs.is_bound[u64(u)] == inputs.is_bound[u64(v)]
    )
    return Move(v if is_legal else NONE, u, NONE, NONE, step, answer)


@inline
def parts(move: Move) -> tuple[tuple[int, int], ...]:
    return (move.first, move.step), (move.second, move.answer), (move.third, move.step), (move.fourth, move.answer)


@inline
def passes(inputs: Inputs, state: State, move: Move, threshold: int) -> bool:
    if move.first == NONE:
        return False
    room = gain(inputs, state, move) + threshold
    return (room >= 0 or state.at.violated > 0) and charge(inputs, state, move) <= room


@inline
def gain(inputs: Inputs, state: State, move: Move) -> int:
    a, p, b, q, step, answer = move
    total = own_gain(inputs, state, a, step)
    if p != NONE:
        total += own_gain(inputs, state, p, answer) + coupler(inputs, a, p) * step * answer
    if b != NONE:
        total += own_gain(inputs, state, b, -1) + own_gain(inputs, state, q, 1) + coupler(inputs, a, b)
        total += coupler(inputs, p, q) - coupler(inputs, a, q) - coupler(inputs, b, p) - coupler(inputs, b, q)
    return total


@inline
def own_gain(inputs: Inputs, state: State, v: int, step: int) -> int:
    return (state.slopes[u64(v)] + inputs.squares[u64(v)] * step) * step


@inline
def coupler(inputs: Inputs, v: int, u: int) -> int:
    return i64(inputs.matrix[u64(v * len(inputs.spans) + u)]) if len(inputs.matrix) else entry(inputs.couplers, v, u)


@inline
def violation(inputs: Inputs, row: int, total: int) -> int:
    """By how much a sum misses the row's limits, in the units of its price, rounded up."""
    return -(min(inputs.high[row] - total, total - inputs.low[row], 0) >> inputs.shifts[row])


@inline
def charge(inputs: Inputs, state: State, move: Move) -> int:
    """The change in the rows' priced violation that the move would make."""
    columns, total = inputs.columns, 0
    for v, step in parts(move):
        if v != NONE:
            for e in edges(columns, v):
                state.changes[columns.neighbors[e]] += step * columns.weights[e]
    for v, _ in parts(move):
        if v != NONE:
            for e in edges(columns, v):
                row = columns.neighbors[e]
                before = state.sums[row]
                after = state.sums[row] + state.changes[row]
                state.changes[row] = 0
                total += state.prices[row] * (violation(inputs, row, after) - violation(inputs, row, before))
    return total


@inline
def take(inputs: Inputs, state: State, move: Move) -> None:
    for v, step in parts(move):
        if v != NONE:
            shift(inputs, state, v, step)


@subroutine
def shift(inputs: Inputs, state: State, v: int, step: int) -> None:
    at = state.at
    n = len(state.values)
    couplers = inputs.couplers
    columns = inputs.columns
    at.score += own_gain(inputs, state, v, step)
    state.slopes[v] += 2 * inputs.squares[v] * step
    row = inputs.matrix[v * n : (v + 1) * n]
    for u in range(len(row)):
        state.slopes[u] += row[u] * step
    for e in edges(couplers, v):
        state.slopes[couplers.neighbors[e]] += couplers.weights[e] * step
    for e in edges(columns, v):
        r = columns.neighbors[e]
        at.violated -= violation(inputs, r, state.sums[r]) > 0
        state.sums[r] += columns.weights[e] * step
        at.violated += violation(inputs, r, state.sums[r]) > 0
    if state.values[v] == 0:
        state.actives[at.active], state.seats[v] = v, at.active
        at.active += 1
    state.values[v] += step
    if state.values[v] == 0:
        at.active -= 1
        last = state.actives[at.active]
        state.actives[state.seats[v]], state.seats[last] = last, state.seats[v]


@inline
def keep_if_best(state: State) -> None:
    at = state.at
    rating = INFEASIBLE - at.violated if at.violated else at.score
    if rating > at.best_score:
        at.best_score = rating
        for v in range(len(state.best)):
            state.best[v] = state.values[v]


@inline
def set_prices(inputs: Inputs, state: State) -> None:
    """Raise the prices of the violated rows, and lower the others.

    They change faster in a shorter anneal, and fall ever less. In the last sixteenth all rise, to end feasible.
    """
    at, left = state.at, state.at.sweeps - state.at.done
    pace = min(6 * ONE // at.sweeps + 4, ONE // 2)
    rise = min(max(pace, 4 * ONE // left), ONE)
    drift = rise // 2 if 16 * left <= at.sweeps + 32 else -(pace * left // (4 * at.sweeps))
    for r in range(len(state.sums)):
        price = state.prices[r]
        price += price * rise // ONE + 1 if violation(inputs, r, state.sums[r]) else -(-price * drift // ONE)
        state.prices[r] = min(price, inputs.max_price)


KERNEL = Kernel(
    "constrained_anneal",
    constrained_anneal,
    hot=("values", "slopes", "sums", "prices", "actives", "thresholds"),
    scratch=("thresholds", "changes"),
    gain="linear",
)
