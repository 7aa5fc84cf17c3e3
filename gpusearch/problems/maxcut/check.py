"""The value of a cut, in plain code that shares nothing with the search."""

from gpusearch.arithmetic import total
from gpusearch.graph import Array, Graph, Number
from gpusearch.problems.catalog import Variant


def evaluate(graph: Graph, sides: Array, variant: Variant) -> Number:
    tails, heads, weights = graph.edges()
    return total(weights[sides[tails] != sides[heads]])
