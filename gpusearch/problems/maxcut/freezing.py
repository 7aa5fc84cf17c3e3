"""A pilot run that finds where a graph starts to freeze, which is where an anneal should begin.

Above that temperature sweeps are wasted, as successive states are uncorrelated; below it the replicas stay near
their starts. The weights do not tell where that is: triangles halve it on the planar G-set graphs.
"""

import numpy as np

from gpusearch.problems.maxcut.annealing import Annealing
from gpusearch.search.temperatures import Cooling

HEATS = 1.7 * 0.84 ** np.arange(9)
LAG = 4
CORRELATION = 0.42
"""The correlation between a replica and itself LAG sweeps later, at the temperature that we look for."""


def freezing_heat(annealing: Annealing) -> float:
    """Cool step by step until successive states are correlated; return that temperature over the default one."""
    state = annealing.make_state(Cooling())
    state.at["sweeps"] = 2**40  # so that it never leaves the first stage
    annealing.kernel.cpu(annealing.inputs, state, 1)
    correlations: list[float] = []
    for heat in HEATS:
        state.schedule.temperature[:] = annealing.bands.schedule(Cooling(), heat).temperature
        before = state.spins.copy()
        annealing.kernel.cpu(annealing.inputs, state, LAG)
        correlations.append(1 - 2 * np.bitwise_count((before ^ state.spins).view(np.uint64)).mean() / 64)
        if correlations[-1] >= CORRELATION:
            return float(np.interp(CORRELATION, correlations[-2:], HEATS[: len(correlations)][-2:]))
    return float(HEATS[-1])
