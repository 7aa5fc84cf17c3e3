"""QUBO models that are generated rather than stored."""

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array

PALUBECKIS = {
    "p3000.1": (50, 31000, 3931583),
    "p3000.3": (80, 33000, 5111533),
    "p5000.1": (50, 51000, 8559680),
    "p5000.3": (80, 53000, 10489137),
    "p6000.1": (50, 61000, 11384976),
    "p6000.3": (100, 64000, 16132915),
    "p7000.1": (50, 71000, 14478676),
    "p7000.3": (100, 74000, 20446407),
}
"""The density in percent, the seed, and the best known maximum of x'Qx."""


def palubeckis(name: str) -> Array:
    return _drawn(int(name[1:5]), *PALUBECKIS[name][:2])


@jit
def _drawn(n: int, density: int, state: int) -> Array:
    """By Park and Miller's generator, row by row: the diagonal entry, then for each later one a coin and a value.

    The coin is tossed in single precision. In double precision p3000.3 is another model, with a higher optimum.
    """
    matrix = np.zeros((n, n), np.int64)
    for i in range(n):
        for j in range(i, n):
            if j > i:
                state = state * 16807 % (2**31 - 1)
            if j == i or np.float32(state / 2**31) * np.float32(100) <= density:
                state = state * 16807 % (2**31 - 1)
                matrix[i, j] = matrix[j, i] = (201 * state >> 31) - 100
    return matrix
