"""The value of a QUBO, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.graph import Array, Graph, Number, total
from gpusearch.problems.catalog import Variant


def evaluate(model: Graph, bits: Array, variant: Variant) -> Number:
    assert model.vertex_weights is not None
    tails, heads, couplers = model.edges()
    return total(np.concatenate([model.vertex_weights[bits == 1], couplers[bits[tails] + bits[heads] == 2]]))
