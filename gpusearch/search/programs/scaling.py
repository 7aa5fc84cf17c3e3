"""A model's rows in integers. Where that takes rounding, the limits give way, so that no solution is cut off."""

from typing import NamedTuple

import numpy as np

from gpusearch.arithmetic import EXACT_INTEGERS
from gpusearch.constraints import Rows, doubt_of
from gpusearch.graph import Array
from gpusearch.search.programs.program import LARGEST


class WholeRows(NamedTuple):
    """Each row times a factor of its own. The limits are arrays of two rows: the lower, and the upper."""

    coefficients: Array
    limits: Array
    """Whatever the checker accepts is within these."""
    safe_limits: Array
    """The checker accepts whatever is within these. They are the same, unless rounding or a tolerance matters."""


def whole_rows(rows: Rows, sizes: Array) -> WholeRows:
    """Scale the rows to integers. `sizes` has for each entry the largest size of its variable, and at least 1."""
    factors, is_decimal = _factors(rows, sizes)
    owners = rows.owners
    scaled = rows.coefficients * factors[owners]
    coefficients = np.rint(scaled).astype(np.int64)
    errors = np.abs(scaled - np.rint(scaled)) + np.abs(scaled) * 2.0**-52 * (np.abs(rows.coefficients) > EXACT_INTEGERS)
    errors[is_decimal[owners]] = 0  # A decimal's last bits are within its doubt.
    if rows.coefficients.dtype.kind == "i":  # which a float may not hold
        coefficients = np.where(is_decimal[owners], rows.coefficients, coefficients)

    # Twice the tolerance and half of it leave room for the rounding of these sums themselves.
    doubts = doubt_of(rows.coefficients) * factors[owners]
    margins = rows.margins() * factors
    widest = 2 * (margins + rows.reduced(np.add, (errors + doubts) * sizes))
    safest = margins / 2 - 2 * rows.reduced(np.add, np.maximum(errors - doubts / 2, 0) * sizes)
    return WholeRows(coefficients, _limits(rows, factors, widest), _limits(rows, factors, safest))


def _factors(rows: Rows, sizes: Array) -> tuple[Array, Array]:
    """For each row the least power of ten that makes it whole, or else a large power of two; and which it is."""
    totals = np.maximum(rows.reduced(np.add, np.abs(rows.coefficients, dtype=float) * sizes), 1e-280)
    factors = 2 ** np.floor(np.log2(LARGEST / 4 / totals))
    is_decimal = np.zeros(len(factors), bool)
    for power in range(9, -1, -1) if rows.coefficients.dtype.kind == "f" else [0]:
        shifted = rows.coefficients * 10.0**power
        is_whole = ~rows.reduced(np.logical_or, np.abs(shifted - np.rint(shifted)) > np.abs(shifted) * 2.0**-52)
        is_whole &= totals * 10.0**power <= (2.0**48 if power else LARGEST / 4)
        factors[is_whole] = 10.0**power
        is_decimal |= is_whole
    return factors, is_decimal


def _limits(rows: Rows, factors: Array, allowances: Array) -> Array:
    """The scaled limits, moved outward by the allowances. The whole part goes apart, as a float would lose those."""
    with np.errstate(over="ignore"):
        outward = np.clip([-rows.low * factors, rows.high * factors], -LARGEST, LARGEST)
    rest = np.clip(outward - np.floor(outward) + allowances, -LARGEST, LARGEST)
    return (np.floor(outward).astype(np.int64) + np.floor(rest).astype(np.int64)) * [[-1], [1]]
