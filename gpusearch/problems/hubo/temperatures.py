"""The temperatures for a model's terms: a guess from the gains, and a pilot run that corrects it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.hubo import anneal_kernel
from gpusearch.problems.hubo.anneal_kernel import HuboInputs
from gpusearch.problems.hubo.terms import SearchTerms, flip_gains
from gpusearch.search.temperatures import Bands, Cooling, typical

HEATS = 3 * 0.8 ** np.arange(24)
LAG = 5
"""It is odd, since at a high temperature every variable flips in every sweep, and two sweeps would change nothing."""
FREEZING, FROZEN = 0.3, 0.87
"""The correlations between a replica and itself LAG sweeps later, where an anneal should begin and where it may end."""
WIDEST = 16
"""The pilot stops once it is so many times colder than where the replicas began to freeze."""


class Temperatures(NamedTuple):
    """What the settings `hot` and `cold` are multiples of."""

    bands: Bands
    chill: float = 1.0
    """A further factor on `cold`."""


def guessed_bands(terms: SearchTerms, n: int) -> Bands:
    """The variables' bands, from the gains alone.

    Their unit is the slope that random values of the others give a typical variable.
    """
    chances = 1.0 if terms.is_parity else 0.5 ** np.minimum(terms.lengths - 1, 8)
    fields = np.sqrt(terms.sums(chances * terms.gains**2.0, n))
    # Terms may cancel, as where a polynomial of spins has been multiplied out in bits.
    samples = np.random.default_rng(0).integers(2, size=(_looks_for(n), n), dtype=np.uint8)
    measured = np.mean([np.sum(flip_gains(terms, bits) ** 2.0) for bits in samples])
    share = min(1, math.sqrt(measured / max(float(fields @ fields), 1))) or 1
    return Bands.by_strength(fields, share * typical(fields))


def piloted(inputs: HuboInputs, guess: Temperatures) -> Temperatures:
    """The temperatures with which the default settings cool from where the replicas begin to freeze until they do."""
    heats, correlations, hot = [], [], 0.0
    for heat, correlation in _correlations(inputs, guess.bands):
        heats.append(heat)
        correlations.append(correlation)
        if not hot and correlation >= FREEZING:
            hot = float(np.interp(FREEZING, correlations[-2:], heats[-2:]))
        if correlation >= FROZEN or heat < hot / WIDEST:
            break
    if not hot:
        return guess
    cold = min(float(np.interp(FROZEN, correlations[-2:], heats[-2:])), hot / 2)
    return Temperatures(guess.bands._replace(unit=guess.bands.unit * hot), cold / hot * Cooling.hot / Cooling.cold)


def _correlations(inputs: HuboInputs, bands: Bands) -> Iterator[tuple[float, float]]:
    """Cool through the `HEATS`, and yield each with the replicas' autocorrelation."""
    state = anneal_kernel.make_state(inputs, bands)
    state.at["sweeps"] = 2**40  # so that it never leaves the first stage
    for heat in HEATS.tolist():
        state.schedule.temperature[:] = bands.schedule(Cooling(hot=heat * Cooling.hot, cold=0)).temperature
        moved = apart = 0
        for _ in range(_looks_for(len(state.best))):
            anneal_kernel.hubo_anneal(inputs, state, 1)
            before = state.spins.copy()
            anneal_kernel.hubo_anneal(inputs, state, LAG)
            moved += _distance(before, state.spins)
            # What all replicas agree on is forced by the model, and is left out of the count.
            apart += 2 * _distance(*np.split(state.spins.view(np.uint32).reshape(-1, 2), 2, axis=1))
        yield heat, 1 - moved / apart if apart else 1.0


def _looks_for(n: int) -> int:
    """How many samples to take of n variables. A small model needs more looks for the same accuracy."""
    return int(np.clip(500 // n, 1, 16))


def _distance(first: Array, second: Array) -> int:
    return int(np.bitwise_count((first ^ second).view(np.uint32)).sum())
