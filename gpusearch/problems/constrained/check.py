"""The rows and the value of a constrained model, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.arithmetic import total
from gpusearch.constraints import ConstrainedModel
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Number
from gpusearch.problems.catalog import Variant

MOST_NAMED = 8


def evaluate(model: ConstrainedModel, solution: Array, variant: Variant) -> Number:
    values, rows = solution.astype(np.int64), model.rows
    sums = rows.reduced(np.add, _products(rows.coefficients, values[rows.variables]))
    broken = np.flatnonzero((sums < rows.low - rows.tolerances) | (sums > rows.high + rows.tolerances))
    if len(broken):
        faults = [
            f"{rows.name(r)} is {sums[r]:.12g}, "
            + (
                f"under its limit of {rows.low[r]:.12g}"
                if sums[r] < rows.low[r]
                else f"over its limit of {rows.high[r]:.12g}"
            )
            for r in broken[:MOST_NAMED]
        ]
        raise InfeasibleError(
            "; ".join(faults) + f"; and {len(broken) - MOST_NAMED:,} more" * (len(broken) > MOST_NAMED)
        )
    tails, heads, couplers = model.edges()
    coefficients = np.concatenate([model.vertex_weights, model.squares, couplers])
    terms = _products(coefficients, np.concatenate([values, values * values, values[tails] * values[heads]]))
    return (sum(terms.tolist()) if terms.dtype.kind == "O" else total(terms[terms != 0])) + model.offset


def _products(coefficients: Array, factors: Array) -> Array:
    """As Python's integers, where their sum might not fit 64 bits."""
    if coefficients.dtype.kind == "i" and np.abs(coefficients, dtype=float) @ np.abs(factors) >= 2.0**62:
        return coefficients.astype(object) * factors.astype(object)
    return coefficients * factors
