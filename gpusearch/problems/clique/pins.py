"""Fixed vertices of a clique or an independent set. Only the free ones that fit with those fixed in it are searched."""

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph
from gpusearch.problems.catalog import Variant
from gpusearch.problems.clique import check


def taken_and_free(graph: Graph, variant: Variant) -> tuple[Array, Array]:
    assert variant.fixed is not None
    taken = np.zeros(graph.n, np.uint8)
    is_free = np.ones(graph.n, bool)
    taken[variant.fixed[0]] = variant.fixed[1]
    is_free[variant.fixed[0]] = False
    try:
        check.evaluate(graph, taken, variant)
    except InfeasibleError as error:
        raise InfeasibleError(f"the fixed {error}") from None
    joined = np.bincount(graph.neighbors[np.repeat(taken == 1, graph.degrees)], minlength=graph.n)
    return taken, is_free & (joined == (0 if variant.complement else taken.sum()))
