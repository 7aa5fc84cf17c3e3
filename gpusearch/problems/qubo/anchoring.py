"""A QUBO as a Max-Cut with one more vertex, the anchor: a bit is 1 if it is cut from the anchor.

Since 2·x[i]·x[j] = x[i] + x[j] - [i and j are cut], twice the function is the weight of a cut in which edge
(i, j) weighs -q[i, j], and edge (i, anchor) weighs 2·c[i] + Σ q[i, j].
"""

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges


@jit
def with_anchor(model: Csr, linear: Array, sign: int) -> Csr:
    """The graph whose cuts weigh twice the function.

    The anchor is the last vertex. `sign` is 1 to maximise the function, and -1 to minimise it.
    """
    n = len(linear)
    room = len(model.neighbors) + 2 * len(linear)
    cut = Csr(np.zeros(n + 2, np.uint32), np.empty(room, np.uint32), np.empty(room, np.int64))
    fields, filled = np.empty(n, np.int64), 0
    for v in range(n):
        fields[v] = 2 * sign * linear[v]
        for e in edges(model, v):
            fields[v] += sign * model.weights[e]
            cut.neighbors[filled], cut.weights[filled] = model.neighbors[e], -sign * model.weights[e]
            filled += model.weights[e] != 0
        cut.neighbors[filled], cut.weights[filled] = n, fields[v]
        filled += fields[v] != 0
        cut.offsets[v + 1] = filled
    for v in range(n):
        cut.neighbors[filled], cut.weights[filled] = v, fields[v]
        filled += fields[v] != 0
    cut.offsets[n + 1] = filled
    return Csr(cut.offsets, cut.neighbors[:filled], cut.weights[:filled])
