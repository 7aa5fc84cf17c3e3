"""Linear relaxations that one maximum flow solves, on a network with a node for each variable and for its negation.

Variable v has the nodes 2v and 2v + 1, and the network is its own mirror image. A minimum cut is an optimum of the
relaxation, in which a variable is 1/2 unless the cut parts its nodes. Some optimal solution agrees with all the others.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.search import flow

MOST_SCANS = 400
"""The flow is given up after the work of so many scans of its network."""


class Relaxation(NamedTuple):
    """The variables that a relaxation fixes, and its bound."""

    signs: Array
    """1 for a variable that is fixed as true, -1 as false, and 0 for one that is left."""
    loss: int
    """Half of the flow, rounded up."""


def relax(
    supplies: Array, tails: Array, heads: Array, forward: Array, backward: Array
) -> Generator[int, None, Relaxation | None]:
    """Solve the relaxation.

    Fixes as many variables as any minimum cut does. Each variable's supply is its negation's demand.

    Of an arc and its mirror image, one is given.
    """
    net = flow.network(
        np.column_stack([supplies, -supplies]).ravel(),
        np.column_stack([tails, heads ^ 1]).ravel(),
        np.column_stack([heads, tails ^ 1]).ravel(),
        np.repeat(forward, 2),
        np.repeat(backward, 2),
    )
    yield 4 * net.scan_cost
    allowance = MOST_SCANS * net.scan_cost
    for work in flow.maximise(net):
        yield work
        if (allowance := allowance - work) < 0:
            return None
    ranks = flow.minimum_cuts(net)
    carried = int(np.abs(supplies).sum() - np.maximum(net.excess, 0).sum())
    # As in 2-SAT, a literal is true if its strong component closes before that of its negation.
    return Relaxation(np.sign(ranks[1::2] - ranks[::2]), -(-carried // 2))
