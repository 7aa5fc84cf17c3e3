"""Whole numbers that a model spells out in bits, such as the slack of an inequality, found from its coefficients.

Bit k + 1 of such a register has twice the couplers of bit k, and the model is a parabola in the register's value.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.matrix import Matrix

MOST_BITS = 40
PATIENCE = 300


class Registers(NamedTuple):
    """The variables that spell numbers in bits."""

    starts: Array
    bits: Array
    """The variables of register r, lowest first, are `bits[starts[r]:starts[r + 1]]`."""


def find_registers(model: Matrix) -> Registers:
    """The model's registers.

    A row's sum less its slope doubles from bit to bit too, which leaves few to try. Light ones go first.
    """
    chains: list[list[int]] = []
    used, failures = np.zeros(model.n, bool), 0
    keys = model.rows.sum(axis=1, dtype=np.int64) - model.slopes[: model.n]
    order = np.argsort(model.rows.max(axis=1), kind="stable")
    for lowest in order[np.isin(2 * keys, keys)[order]].tolist():
        if used[lowest] or failures > PATIENCE:
            continue
        chain = [lowest]
        while len(chain) < MOST_BITS and (double := _double_of(model, chain[-1], used)) is not None:
            chain.append(double)
        failures = failures + 1 if len(chain) == 1 else 0
        if len(chain) > 1:
            chains.append(chain)
            used[chain] = True
    return Registers(np.cumsum([0, *map(len, chains)]), np.array([v for chain in chains for v in chain], np.int64))


def _double_of(model: Matrix, v: int, used: Array) -> int | None:
    row = model.rows[v, : model.n]
    slopes = model.slopes[: model.n]
    for u in np.flatnonzero((row == 2 * int(slopes[v]) - slopes.astype(np.int64)) & (row > 0) & ~used)[:8].tolist():
        differs = model.rows[u, : model.n] != 2 * row.astype(np.int64)
        if np.count_nonzero(differs) == 2 < np.count_nonzero(row):  # the two entries on and beside the diagonal
            return u
    return None
