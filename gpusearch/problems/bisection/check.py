"""The balance and the cut of a bisection, in plain code that shares nothing with the search."""

import math
from fractions import Fraction

import numpy as np

from gpusearch.arithmetic import as_decimals, total
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph, Number
from gpusearch.problems.catalog import Variant


def evaluate(graph: Graph, sides: Array, variant: Variant) -> Number:
    loads = np.ones(graph.n, np.int64) if graph.vertex_weights is None else graph.vertex_weights
    heavier = max(exact_sum(loads[sides == side]) for side in (0, 1))
    limit = side_limit(loads, variant)
    if heavier > limit:
        raise InfeasibleError(f"a side weighs {float(heavier):.15g}, and the limit is {float(limit):.15g}")
    tails, heads, weights = graph.edges()
    return total(weights[sides[tails] != sides[heads]])


def side_limit(loads: Array, variant: Variant) -> Fraction:
    return (1 + Fraction(str(variant.imbalance or 0))) * math.ceil(exact_sum(loads) / 2)


def exact_sum(loads: Array) -> Fraction:
    """The sum of the vertex weights. Decimals count as written, so that 0.1 + 0.2 balances 0.3."""
    if loads.dtype.kind != "f":
        return Fraction(total(loads))
    if decimals := as_decimals(loads):
        return Fraction(total(decimals.digits)) / Fraction(10) ** decimals.power
    values, counts = np.unique(loads, return_counts=True)
    return sum((Fraction(f"{x:.15g}") * count for x, count in zip(values, counts.tolist(), strict=True)), Fraction())
