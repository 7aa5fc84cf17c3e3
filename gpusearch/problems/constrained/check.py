"""The rows and the value of a constrained model, in plain code that shares nothing with the search."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from gpusearch.arithmetic import total
from gpusearch.constraints import ConstrainedModel, Rows, doubt_of
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Number
from gpusearch.problems.catalog import Variant

MOST_NAMED = 8


def evaluate(model: ConstrainedModel, solution: Array, variant: Variant) -> Number:
    """The objective's value. Raises `InfeasibleError` if the solution breaks a row."""
    values = solution.astype(np.int64)
    broken = broken_rows(model.rows, values)
    if len(broken):
        faults = [_fault(model.rows, row, values) for row in broken[:MOST_NAMED].tolist()]
        if len(broken) > MOST_NAMED:
            faults.append(f"and {len(broken) - MOST_NAMED:,} more")
        raise InfeasibleError("; ".join(faults))
    tails, heads, couplers = model.edges()
    coefficients = np.concatenate([model.vertex_weights, model.squares, couplers])
    terms = _products(coefficients, np.concatenate([values, values * values, values[tails] * values[heads]]))
    return (sum(terms.tolist()) if terms.dtype.kind == "O" else total(terms[terms != 0])) + model.offset


def broken_rows(rows: Rows, values: Array) -> Array:
    """The rows that miss a limit by more than their tolerance. Where floats cannot tell, fractions do."""
    factors = values[rows.variables].astype(np.float64)
    terms = rows.coefficients * factors
    sums = rows.reduced(np.add, terms)
    tolerances = rows.margins() + rows.reduced(np.add, doubt_of(rows.coefficients) * np.abs(factors))
    misses = np.maximum(rows.low - sums, sums - rows.high)
    is_broken = misses > tolerances
    is_unclear = np.abs(misses - tolerances) < rows.rounding_errors(np.abs(terms))
    for row in np.flatnonzero(is_unclear).tolist():
        is_broken[row] = abs(_exact_miss(rows, row, values)) > tolerances[row]
    return np.flatnonzero(is_broken)


def _exact_sum(rows: Rows, row: int, values: Array) -> Fraction:
    entries = slice(rows.offsets[row], rows.offsets[row + 1])
    pairs = zip(rows.coefficients[entries].tolist(), values[rows.variables[entries]].tolist(), strict=True)
    return Fraction(sum(Fraction(coefficient) * value for coefficient, value in pairs if value))


def _exact_miss(rows: Rows, row: int, values: Array) -> Any:
    """By how much the row is over its upper limit, or as a negative number under its lower one."""
    exact = _exact_sum(rows, row, values)
    low = float(rows.low[row])
    high = float(rows.high[row])
    if low <= exact <= high:
        return 0
    limit = low if exact < low else high
    return -limit if math.isinf(limit) else exact - Fraction(limit)


def _fault(rows: Rows, row: int, values: Array) -> str:
    miss = _exact_miss(rows, row, values)
    value = f"{float(_exact_sum(rows, row, values)):.12g}"
    side, limit = ("under", f"{rows.low[row]:.12g}") if miss < 0 else ("over", f"{rows.high[row]:.12g}")
    hidden = f" by {float(abs(miss)):.3g}" if value == limit else ""
    return f"{rows.name(row)} is {value}, {side} its limit of {limit}{hidden}"


def _products(coefficients: Array, factors: Array) -> Array:
    """As Python's integers, where their sum might not fit 64 bits."""
    if coefficients.dtype.kind == "i" and np.abs(coefficients, dtype=float) @ np.abs(factors) >= 2.0**62:
        return coefficients.astype(object) * factors.astype(object)
    return coefficients * factors
