"""Whether a separator separates, and its weight, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.arithmetic import total
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph, Number
from gpusearch.problems.catalog import Variant


def evaluate(graph: Graph, labels: Array, variant: Variant) -> Number:
    limit = shore_limit(graph, variant)
    for shore in (0, 1):
        if not 1 <= (size := np.count_nonzero(labels == shore)) <= limit:
            raise InfeasibleError(f"shore {shore} has {size} vertices, and must have from 1 to {limit}")
    tails, heads, _ = graph.edges()
    joins_shores = labels[tails] + labels[heads] == 1
    if joins_shores.any():
        e = joins_shores.argmax()
        raise InfeasibleError(f"the edge from {graph.name(tails[e])} to {graph.name(heads[e])} joins the shores")
    return (
        int(np.count_nonzero(labels == 2)) if graph.vertex_weights is None else total(graph.vertex_weights[labels == 2])
    )


def shore_limit(graph: Graph, variant: Variant) -> int:
    return 2 * graph.n // 3 if variant.max_shore is None else variant.max_shore
