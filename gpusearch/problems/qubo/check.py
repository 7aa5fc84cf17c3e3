"""The value of a QUBO, in plain code that shares nothing with the search."""

import numpy as np

from gpusearch.arithmetic import total
from gpusearch.graph import Array, Number
from gpusearch.model import Qubo
from gpusearch.problems.catalog import Variant


def evaluate(model: Qubo, bits: Array, variant: Variant) -> Number:
    assert model.vertex_weights is not None
    chosen = bits == 1
    linear = model.vertex_weights[chosen]
    couplers = model.weights[np.repeat(chosen, model.degrees) & chosen[model.neighbors]]  # each one twice
    twice = total(np.concatenate([linear, linear, couplers]))
    return (twice // 2 if isinstance(twice, int) else twice / 2) + model.offset
