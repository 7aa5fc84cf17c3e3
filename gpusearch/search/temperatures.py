"""Temperatures from the graph's own weights, so that scaling them all changes nothing.

Each vertex gets a temperature in step with the weight on its edges. With one temperature for all, the hubs
freeze first, on a poor guess, and nothing later moves them. Vertices of like weight form a band, which
shares a table of thresholds.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import inline, jit
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, vertex_count, weight_sums
from gpusearch.search.replicas import STAGES, TABLE, TEMPERATURE_BITS, Schedule
from gpusearch.search.settings import setting

MAX_BANDS = 16
HIGHEST = 2.0**62
"""A number in fixed point is cut down to this."""
QUENCH = 3
"""The last stages, which are at zero temperature."""


@dataclass(frozen=True)
class Cooling:
    """The temperatures of an anneal, and the strength of its resampling."""

    hot: float = setting(0.28, 0.001, 1000)
    """The first temperature of a typical vertex, as a share of the field that random neighbours put on it."""
    cold: float = setting(0.06, 0.001, 1000)
    """Its last temperature."""
    hot_tilt: float = setting(1.0, 0, 2)
    """Another vertex starts hotter by its weight, relative to the typical one's, to this power."""
    cold_tilt: float = setting(0.85, 0, 2)
    """The same for the last temperature."""
    pressure: float = setting(0.0, 0, 100)
    """How strongly good replicas replace poor ones: 0 for plain annealing, 1 for population annealing."""


@dataclass(frozen=True)
class AnnealSettings(Cooling):
    """The temperatures of a member's anneals, their lengths, and their starts."""

    sweeps: int = setting(200, 1)
    """The length of the first anneal."""
    growth: float = setting(1.05, 1, 10)
    """Each anneal is this many times as long as the last."""
    stride: int = setting(0)
    """And this many sweeps more, which gets a run past its shortest anneals soon."""
    lead_in: int = setting(0, 0, 10**12)
    """If the first anneal would take more work than this, ever longer ones lead up to it. 0 for none."""
    start: str = setting("random", choices=("random", "elite", "valley"))
    """From scratch; from the archive; or by turns from scratch and, less hot, from the archive."""


class Bands(NamedTuple):
    """The vertices of a graph, grouped by their weight."""

    unit: float
    """The typical vertex's field."""
    weights: Array
    """Each band's strength, relative to the typical vertex."""
    tables: Array
    """For each vertex, where its band's thresholds start."""

    @classmethod
    def by_strength(cls, strengths: Array, unit: float) -> "Bands":
        """The bands for vertices that are as heavy as `strengths` say, whatever their edges weigh."""
        return _banded(strengths.astype(np.float64), float(unit))

    def schedule(self, cooling: Cooling, heat: float = 1.0, every: int = 1) -> Schedule:
        """Cool in a straight line, then quench. `heat` multiplies the first temperature.

        The replicas are resampled at every stage whose number is a multiple of `every`.
        """
        cold = cooling.cold * self.unit
        hot = max(cooling.hot * heat * self.unit, cold)
        shape = float(cooling.hot_tilt), float(cooling.cold_tilt), float(cooling.pressure)
        return _straight_schedule(self.weights, float(hot), float(cold), *shape, every)

    def empty_thresholds(self, dtype: np.dtype) -> Array:
        return np.zeros(len(self.weights) * TABLE, dtype)


def fixed_point(values: Array | float) -> Array:
    return np.minimum(values * 2**TEMPERATURE_BITS, HIGHEST).astype(np.int64)


@jit
def typical(values: Array) -> float:
    """The median of those above zero, by Hoare's selection; or 1 if there is none."""
    positive = np.empty(len(values) + 1, np.float64)
    count = 0
    for value in values:
        positive[count] = value
        count += value > 0
    first, last, middle = 0, count - 1, count // 2
    while first < last:
        pivot = positive[first + random_below(0, first, last, last - first)]
        low = first
        high = last
        while low <= high:
            while positive[low] < pivot:
                low += 1
            while positive[high] > pivot:
                high -= 1
            if low <= high:
                positive[low], positive[high] = positive[high], positive[low]
                low, high = low + 1, high - 1
        first = low if high < middle else first
        last = high if middle < low else last
    return positive[middle] if count else 1.0


@jit
def bands_of(graph: Csr) -> Bands:
    """The bands for vertices that are as heavy as their edges."""
    sums = weight_sums(graph)
    strengths = np.empty(vertex_count(graph), np.float64)
    for v in range(len(strengths)):
        strengths[v] = sums.strengths[v]
    return _banded(strengths, typical(sums.fields))


@jit
def _banded(strengths: Array, unit: float) -> Bands:
    """Group the vertices by strength. A vertex without edges goes with the lightest."""
    least = most = middle = typical(strengths)
    for strength in strengths:
        least = min(least, strength) if strength > 0 else least
        most = max(most, strength)
    width = max(1 / 3, math.log2(most / least) / (MAX_BANDS - 2))
    lowest = round(math.log2(least / middle) / width)
    steps = np.empty(len(strengths), np.uint16)
    is_used = np.zeros(MAX_BANDS + 1, np.uint8)
    for v in range(len(strengths)):
        steps[v] = round(math.log2(max(strengths[v], least) / middle) / width) - lowest
        is_used[steps[v]] = 1
    weights = np.empty(len(is_used), np.float64)
    bands = np.empty(len(is_used), np.uint16)
    count = 0
    for step in range(len(is_used)):
        weights[count] = 2 ** (width * (step + lowest))
        bands[step] = count
        count += is_used[step]
    for v in range(len(steps)):
        steps[v] = bands[steps[v]] * TABLE
    return Bands(unit, weights[:count], steps)


@jit
def _straight_schedule(
    weights: Array, hot: float, cold: float, hot_tilt: float, cold_tilt: float, pressure: float, every: int
) -> Schedule:
    temperature = np.zeros((STAGES, len(weights)), np.int64)
    tolerance = np.zeros(STAGES, np.int64)
    last_stage = STAGES - QUENCH - 1
    for band in range(len(weights)):
        first = hot * weights[band] ** hot_tilt
        last = min(cold * min(weights[band] ** cold_tilt, 2 * weights[band]), first)
        for stage in range(last_stage + 1):
            temperature[stage, band] = _fixed(first + (last - first) * stage / last_stage)
    if pressure and hot > 1.001 * cold:
        fall = (hot - cold) / last_stage
        for stage in range(every, last_stage + 1, every):
            cooling = 1 / (hot - fall * stage) - 1 / (hot - fall * (stage - every))
            tolerance[stage] = max(1, _fixed(1 / (pressure * cooling)))
    return Schedule(temperature, tolerance)


@inline
def _fixed(value: float) -> int:
    return int(min(value * (1 << TEMPERATURE_BITS), HIGHEST))
