"""The temperatures for a model's terms: a guess from the gains, and a pilot run that corrects it."""

import math

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.hubo import anneal_kernel
from gpusearch.problems.hubo.anneal_kernel import HuboInputs
from gpusearch.problems.hubo.terms import SearchTerms, flip_gains
from gpusearch.search.temperatures import Bands, Cooling, typical

HEATS = 3 * 0.8 ** np.arange(24)
LAG = 5
"""It is odd, since at a high temperature every variable flips in every sweep, and two sweeps would change nothing."""
CORRELATION = 0.3
"""The correlation between a replica and itself LAG sweeps later, at the temperature where an anneal should begin."""


def guessed_bands(terms: SearchTerms, n: int) -> Bands:
    """Their unit is the slope that random values of the others give a typical variable."""
    chances = 1.0 if terms.is_parity else 0.5 ** np.minimum(terms.lengths - 1, 8)
    fields = np.sqrt(terms.sums(chances * terms.gains**2.0, n))
    # Terms may cancel, as where a polynomial of spins has been multiplied out in bits.
    samples = np.random.default_rng(0).integers(2, size=(_looks_for(n), n), dtype=np.uint8)
    measured = np.mean([np.sum(flip_gains(terms, bits) ** 2.0) for bits in samples])
    share = min(1, math.sqrt(measured / max(float(fields @ fields), 1))) or 1
    return Bands.by_strength(fields, share * typical(fields))


def piloted_bands(inputs: HuboInputs, guess: Bands) -> Bands:
    """With the unit at which the default first temperature is where the replicas begin to remember their past."""
    state = anneal_kernel.make_state(inputs, guess)
    state.at["sweeps"] = 2**40  # so that it never leaves the first stage
    correlations: list[float] = []
    for heat in HEATS:
        state.schedule.temperature[:] = guess.schedule(Cooling(hot=heat * Cooling.hot, cold=0)).temperature
        moved = apart = 0
        for _ in range(_looks_for(len(state.best))):
            anneal_kernel.hubo_anneal(inputs, state, 1)
            before = state.spins.copy()
            anneal_kernel.hubo_anneal(inputs, state, LAG)
            moved += _distance(before, state.spins)
            # What all replicas agree on is forced by the model, and is left out of the count.
            apart += _distance(*np.split(state.spins.view(np.uint32).reshape(-1, 2), 2, axis=1)) * 2
        correlations.append(1 - moved / apart if apart else 1)
        if correlations[-1] >= CORRELATION:
            heat = np.interp(CORRELATION, correlations[-2:], HEATS[: len(correlations)][-2:])
            return guess._replace(unit=guess.unit * float(heat))
    return guess


def _looks_for(n: int) -> int:
    """A small model needs more looks for the same accuracy."""
    return int(np.clip(500 // n, 1, 16))


def _distance(first: Array, second: Array) -> int:
    return int(np.bitwise_count((first ^ second).view(np.uint32)).sum())
