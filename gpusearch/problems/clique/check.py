"""Whether a set is a clique, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.arithmetic import total
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph, Number
from gpusearch.problems.catalog import Variant


def evaluate(graph: Graph, chosen: Array, variant: Variant) -> Number:
    members = np.flatnonzero(chosen)
    around = graph.neighbors[np.repeat(chosen == 1, graph.degrees)]
    joined = np.bincount(around, minlength=graph.n)[members]
    faulty = members[joined != (0 if variant.complement else len(members) - 1)]
    if len(faulty):
        v = faulty[0]
        neighbors = graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]]
        if variant.complement:
            other = np.intersect1d(members, neighbors)[0]
            fault = "adjacent"
        else:
            other = np.setdiff1d(members, np.append(neighbors, v))[0]
            fault = "not adjacent"
        raise InfeasibleError(f"vertices {graph.name(v)} and {graph.name(other)} are {fault}")
    return (
        total(graph.vertex_weights[members]) if variant.weighted and graph.vertex_weights is not None else len(members)
    )
