"""An independent set as a maximum cut, with penalties.

An edge inside the set is allowed, at the weight of its lighter end. Dropping that end then loses nothing, so the
optimum is the same; and a vertex can take a neighbour's place by two flips, neither of which loses.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.maxcut.annealing import Annealing, vectorised
from gpusearch.problems.qubo.anchoring import with_anchor
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.temperatures import Bands

UNITS, MOST_UNITS = 128, 2**24
"""Weights are rounded so that a typical one has at most so many units, and the heaviest."""


class AsCut(NamedTuple):
    """Max-Cut's annealer, set up for the penalties of an independent set."""

    annealing: Annealing
    order: Array
    """The vertices as the annealer has them. The anchor comes after them."""


def as_cut(graph: Csr, loads: Array, specialised: bool) -> AsCut:
    order = csr.colour_classes(graph).vertices
    unit = max(1, np.median(loads) / UNITS, loads.max() / MOST_UNITS)
    graph = graph.renumbered(order)
    loads = np.ceil(loads[order] / unit).astype(np.int64)
    penalties = np.minimum(np.repeat(loads, graph.degrees), loads[graph.neighbors])
    cut = with_anchor(graph._replace(weights=-penalties), loads, 1).narrowed(np.int32 if specialised else np.int64)
    typical = max(1.0, float(np.median(loads)))
    return AsCut(
        vectorised(cut, csr.class_starts(cut), Bands.by_strength(np.append(loads, typical), 2 * typical)), order
    )
