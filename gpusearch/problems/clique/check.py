"""Whether a set is a clique, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array, Graph
from gpusearch.problems.catalog import Variant


def evaluate(graph: Graph, chosen: Array, variant: Variant) -> int:
    members = np.flatnonzero(chosen)
    for v in members[graph.degrees[members] > 0] if variant.complement else members:
        neighbors = graph.neighbors[graph.offsets[v] : graph.offsets[v + 1]]
        joined = neighbors[chosen[neighbors] == 1]
        if variant.complement and len(joined):
            raise InfeasibleError(f"vertices {graph.name(v)} and {graph.name(joined[0])} are adjacent")
        if not variant.complement and len(joined) < len(members) - 1:
            stranger = np.setdiff1d(members, np.append(joined, v))[0]
            raise InfeasibleError(f"vertices {graph.name(v)} and {graph.name(stranger)} are not adjacent")
    return len(members)
