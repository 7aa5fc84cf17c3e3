"""Repairing the last few rows that an anneal leaves violated, on the host.

A sweep reaches a given row only rarely. Here every move starts in a violated row, whose price doubles until one pays.
"""

from gpusearch.backends.jit import i64, kernel
from gpusearch.backends.rng import random_word
from gpusearch.graph import Array
from gpusearch.search.csr import edges
from gpusearch.search.programs.kernel import (
    Inputs,
    State,
    below,
    keep_if_best,
    move_from,
    passes,
    start,
    take,
    violation,
)
from gpusearch.search.programs.layout import Layout

TRIES, PASSES = 64, 100
"""The moves that are tried for a violated row in a pass, and the most passes."""
MARKUP = 16
"""Prices start at this multiple of an anneal's first ones."""


def repaired(layout: Layout, values: Array, key: int) -> Array:
    """The values that break the fewest rows, and those by least, after the work of a few sweeps at most."""
    if not layout.program.broken(values):
        return values
    state = layout.make_state()
    state.at["key"], state.best[:] = key, values
    _repair(layout.inputs, state, 10_000 + 4 * len(values))
    return min(state.best, state.values, key=layout.program.shortfall)


@kernel
def _repair(inputs: Inputs, state: State, allowance: int) -> None:
    at = state.at
    start(inputs, state)
    for r in range(len(state.sums)):
        state.prices[r] = min(MARKUP * state.prices[r], inputs.max_price)
    for _ in range(PASSES):
        for r in range(len(state.sums)):
            tries = 0
            while tries < TRIES and at.step < allowance and violation(inputs, r, state.sums[r]):
                tries, at.step = tries + 1, at.step + 1
                word = random_word(at.key, at.step, 0)
                v = i64(inputs.rows.neighbors[inputs.rows.offsets[r] + below(word >> 13, len(edges(inputs.rows, r)))])
                move = move_from(inputs, state, v, word, random_word(at.key, at.step, 1))
                if passes(inputs, state, move, 0):
                    take(inputs, state, move)
            if tries == TRIES:
                state.prices[r] = min(2 * state.prices[r], inputs.max_price)
        keep_if_best(state)
        if not at.violated:
            return
