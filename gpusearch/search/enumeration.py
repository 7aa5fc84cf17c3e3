"""Every labelling of a tiny graph, which is quicker to look through than any search is to start."""

import numpy as np

from gpusearch.graph import Array

MOST = 2**16


def labellings(n: int, labels: int) -> Array | None:
    """A column for each and a row for each vertex; None if there are too many."""
    if not 0 < n < MOST.bit_length() or labels**n > MOST:
        return None
    return np.indices((labels,) * n, np.uint8).reshape(n, -1)
