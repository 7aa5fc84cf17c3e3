"""The value of a polynomial or a formula, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.arithmetic import total
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Number
from gpusearch.polynomial import Polynomial
from gpusearch.problems.catalog import Variant

MOST_NAMED = 8


def evaluate(model: Polynomial, solution: Array, variant: Variant) -> Number:
    """The polynomial's value, or the unsatisfied weight. Raises `InfeasibleError` if a hard clause is unsatisfied."""
    terms = model.terms
    ones = terms.counts((solution[terms.variables] == 1) != terms.is_negated)
    if model.kind == "bits":
        return total(terms.coefficients[ones == terms.lengths])
    if model.kind == "spins":
        return total(np.where((terms.lengths - ones) % 2, -terms.coefficients, terms.coefficients))
    broken = np.flatnonzero((ones == 0) & terms.is_hard)
    if len(broken):
        numbers = ", ".join(map(str, broken[:MOST_NAMED] + 1))
        more = f" and {len(broken) - MOST_NAMED:,} more" if len(broken) > MOST_NAMED else ""
        raise InfeasibleError(f"the hard clause(s) {numbers}{more} do not hold")
    return total(terms.coefficients[ones == 0])
