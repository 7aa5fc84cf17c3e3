"""Temperatures from the graph's own weights, so that scaling them all changes nothing.

Each vertex gets a temperature in step with the weight on its edges. With one temperature for all, the hubs
freeze first, on a poor guess, and nothing later moves them. Vertices of like weight form a band, which
shares a table of thresholds.
"""

from dataclasses import dataclass

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.csr import Csr
from gpusearch.search.replicas import STAGES, TABLE, TEMPERATURE_BITS, Schedule
from gpusearch.search.settings import setting

MAX_BANDS = 16
QUENCH = 3
"""The last stages, which are at zero temperature."""


@dataclass(frozen=True)
class Cooling:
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


class Bands:
    def __init__(self, strengths: Array, unit: float) -> None:
        """`unit` is the typical vertex's field, and `strengths` say how heavy each vertex is."""
        self.unit = unit
        positive = strengths[strengths > 0]
        octaves = np.log2(np.maximum(strengths, positive.min()) / _middle(positive)) if positive.size else 0 * strengths
        width = max(1 / 3, np.ptp(octaves) / (MAX_BANDS - 2))
        steps = np.rint(octaves / width).astype(np.int64)
        used = np.bincount(steps - steps.min()) > 0
        self.weights = 2 ** (width * (np.flatnonzero(used) + steps.min()))
        """Each band's strength, relative to the typical vertex."""
        self.tables = ((np.cumsum(used) - 1)[steps - steps.min()] * TABLE).astype(np.uint16)
        """For each vertex, where its band's thresholds start."""

    @classmethod
    def of(cls, graph: Csr) -> "Bands":
        fields = np.sqrt(graph.row_sums(np.square(graph.weights, dtype=np.float64)))
        return cls(graph.strengths().astype(np.float64), _middle(fields[fields > 0]) if fields.any() else 1.0)

    def schedule(self, cooling: Cooling, heat: float = 1.0, every: int = 1) -> Schedule:
        """Cool in a straight line, then quench. `heat` multiplies the first temperature.

        The replicas are resampled at every stage whose number is a multiple of `every`.
        """
        cold = cooling.cold * self.unit
        hot = max(cooling.hot * heat * self.unit, cold)
        ramp = np.linspace(0, 1, STAGES - QUENCH)
        first = hot * self.weights**cooling.hot_tilt
        last = np.minimum(cold * np.minimum(self.weights**cooling.cold_tilt, 2 * self.weights), first)
        temperature = np.zeros((STAGES, len(self.weights)))
        temperature[:-QUENCH] = first + ramp[:, None] * (last - first)
        tolerance = np.zeros(STAGES)
        if cooling.pressure and hot > 1.001 * cold:
            coldness = 1 / (hot + ramp[::every] * (cold - hot))
            tolerance[every:-QUENCH:every] = 1 / (cooling.pressure * np.diff(coldness))
        return Schedule(fixed_point(temperature), fixed_point(tolerance))

    def empty_thresholds(self, dtype: np.dtype) -> Array:
        return np.zeros(len(self.weights) * TABLE, dtype)


def _middle(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def fixed_point(values: Array | float) -> Array:
    return np.minimum(values * 2**TEMPERATURE_BITS, 2.0**62).astype(np.int64)
