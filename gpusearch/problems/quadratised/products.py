"""The variables of a QUBO that its penalties force to be the product of two others, as Rosenberg's do.

Such a variable is better at 1 if both its factors are 1, and better at 0 if not, whatever all the others are. So every
optimum has the products right, and putting the factors in their place loses none.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial

LEAST_SHARE = 1 / 3
"""With fewer products among its variables, a model is left to the QUBO search."""
MARGIN = 1e-9
"""The share of a variable's terms by which it must prefer a value, so that no rounding can matter."""


class Products(NamedTuple):
    """The variables that stand for products.

    Variable `variables[i]` is the product of the two in row i of `factors`, which are no products.
    """

    variables: Array
    factors: Array


def products_in(model: Qubo, sign: int) -> Products | None:
    """The model's products; None if there are too few. `sign` is 1 to maximise."""
    assert model.vertex_weights is not None
    costs = -sign * model.weights.astype(float)
    linear = -sign * model.vertex_weights.astype(float)
    tails = np.repeat(np.arange(model.n), model.degrees)
    lowest = linear + np.bincount(tails, np.minimum(costs, 0), model.n)
    highest = linear + np.bincount(tails, np.maximum(costs, 0), model.n)
    is_candidate = (linear > 0) & (lowest < 0) & (model.degrees > 1)
    if np.count_nonzero(is_candidate) < max(1, LEAST_SHARE * model.n):
        return None

    # A product's factors are its two most negative couplers.
    variables = np.flatnonzero(is_candidate)
    entries = np.lexsort((costs, tails))[model.offsets[variables, None] + [0, 1]]
    heavier, lighter = costs[entries].T
    margins = MARGIN * (highest - lowest)[variables]
    rises_with_both = highest[variables] + heavier + lighter < -margins
    falls_without = lowest[variables] - lighter > margins
    variables = variables[rises_with_both & falls_without]
    factors = model.neighbors[entries[rises_with_both & falls_without]]
    is_plain = ~np.isin(factors, variables).any(axis=1)
    return Products(variables[is_plain], factors[is_plain]) if is_plain.sum() >= LEAST_SHARE * model.n else None


def with_factors(model: Qubo, products: Products) -> Polynomial:
    """The model without its offset, in which each product is replaced by its factors, and so is in no term."""
    assert model.vertex_weights is not None
    factors = np.repeat(np.arange(model.n)[:, None], 2, axis=1)
    factors[products.variables] = products.factors
    (tails, heads, couplers), own = model.edges(), np.arange(model.n)
    variables = np.hstack([factors[np.append(own, tails)], factors[np.append(own, heads)]])
    coefficients = np.append(model.vertex_weights, couplers)
    polynomial = Polynomial.of("bits", model.n, np.full(len(variables), 4), variables.ravel(), coefficients)
    return replace(polynomial, rounded=model.rounded)
