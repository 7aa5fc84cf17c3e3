"""The feasible solutions next to one: a step of one variable, and if that breaks a row, of another in that row."""

from collections.abc import Iterator

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.graph import Array
from gpusearch.search.csr import edges
from gpusearch.search.programs.program import Program, entry

MOST_PAIRS, MOST_FOUND = 300_000, 30_000
"""Of those that it looks at, and of those that it lists."""


def neighbours_above(model: Program, values: Array, floor: int) -> Iterator[tuple[int, Array]]:
    """The feasible neighbours whose scores are above the floor, with those scores, best first."""
    values, score = values.astype(np.int64), model.score(values)
    slopes = model.slopes(values)
    gains = np.column_stack([model.squares - slopes, model.squares + slopes]).ravel()
    steps = np.flatnonzero(np.column_stack([values > 0, values < model.spans]))
    steps = steps[np.argsort(-gains[steps], kind="stable")]
    moves = _moves(model, values, model.sums(values), gains, steps, max(floor - score, -(2**62)))
    for gain, *taken in moves[np.argsort(-moves[:, 0], kind="stable")].tolist():
        moved = values.copy()
        for step in taken[: 1 + (taken[1] >= 0)]:
            moved[step >> 1] += 2 * (step & 1) - 1
        yield score + gain, moved


@jit
def _moves(model: Program, values: Array, sums: Array, gains: Array, steps: Array, least: int) -> Array:
    """Rows of a gain and two steps, the second of which may be -1. Step 2v lowers v, and 2v + 1 raises it."""
    moves = np.empty((MOST_FOUND + 1, 3), np.int64)
    count = 0
    looks = 0
    for step in steps:
        v, sign = step >> 1, 2 * (step & 1) - 1
        row = _take(model, sums, v, sign)
        if row < 0 and gains[step] > least:
            moves[count, 0], moves[count, 1], moves[count, 2] = gains[step], step, -1
            count = min(count + 1, MOST_FOUND)
        if row >= 0 and looks < MOST_PAIRS:
            looks += len(edges(model.rows, row))
            for e in edges(model.rows, row):
                u = i64(model.rows.neighbors[e])
                rises = (sums[row] < model.low[row]) == (model.rows.weights[e] > 0)
                answer = 2 * rises - 1
                gain = gains[step] + gains[2 * u + rises] + sign * answer * entry(model.couplers, v, u)
                if u != v and 0 <= values[u] + answer <= model.spans[u] and gain > least:
                    if _take(model, sums, u, answer) < 0 and _take(model, sums, v, 0) < 0:
                        moves[count, 0], moves[count, 1], moves[count, 2] = gain, step, 2 * u + rises
                        count = min(count + 1, MOST_FOUND)
                    _take(model, sums, u, -answer)
        _take(model, sums, v, -sign)
    return moves[:count]


@inline
def _take(model: Program, sums: Array, v: int, step: int) -> int:
    """Add a step of v to the rows' sums. Returns a row of v that is then broken, or -1."""
    broken = -1
    for e in edges(model.columns, v):
        row = model.columns.neighbors[e]
        sums[row] += step * model.columns.weights[e]
        broken = broken if model.low[row] <= sums[row] <= model.high[row] else i64(row)
    return broken
