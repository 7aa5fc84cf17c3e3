"""How a wide job anneals: in shorter anneals, whose trajectories form one population.

Each trajectory resamples its own replicas. Every few stages, each group of 64 replicas trades half of them with a
group of another trajectory, so good replicas spread through all. A trade neither copies nor loses a replica,
which keeps the population diverse.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gpusearch.backends.base import Batch, at_once
from gpusearch.backends.kernels import Workload, leaves
from gpusearch.graph import Array
from gpusearch.portfolio.crew import Crew
from gpusearch.search.replicas import STAGES
from gpusearch.search.temperatures import QUENCH, AnnealSettings

SettingsT = TypeVar("SettingsT", bound=AnnealSettings)

SHORTENING_POWER = 0.4
"""Anneals are shorter by the job's breadth to this power."""
PRESSING_POWER = 0.75
"""One population's pressure is higher by the job's breadth to this power."""
SHORTEST = 16
"""Width shortens no anneal below this many sweeps."""
FASTEST_GROWTH = 2.0
"""Width makes no anneal more than this many times as long as the last."""
STAGES_APART = 8
"""From one trade to the next. More frequent trades find nothing better."""
LEAST_WORK = 10**6
"""A trajectory does at least this much between two trades, so that waiting for the others costs little."""
MOST_BYTES = 2**21
"""At a trade, a rank sends the halves of as many trajectories as fit in this, and of one at least."""


def shortening(breadth: float) -> float:
    """How many times shorter a job of this breadth makes its anneals."""
    return breadth**SHORTENING_POWER


def shortened_sweeps(sweeps: int, breadth: float) -> int:
    return max(round(sweeps / shortening(breadth)), min(sweeps, SHORTEST))


def shortened(settings: SettingsT, breadth: float) -> SettingsT:
    """The settings for anneals that start shorter, and grow faster as a run has time for fewer of them."""
    factor = shortening(breadth)
    return replace(
        settings,
        sweeps=shortened_sweeps(settings.sweeps, breadth),
        growth=max(settings.growth, min(min(settings.growth, FASTEST_GROWTH) ** factor, FASTEST_GROWTH)),
        stride=round(settings.stride / factor),
    )


def pressed(settings: SettingsT, breadth: float) -> SettingsT:
    """The settings for one population, which can bear a higher pressure as it has more families to lose."""
    return replace(settings, pressure=settings.pressure * breadth**PRESSING_POWER)


def trading_sweeps(sweeps: int, sweep_cost: float) -> list[int]:
    """The sweeps of an anneal before which its trajectories trade. Each is the first of a stage."""
    apart = max(STAGES_APART, math.ceil(STAGES * LEAST_WORK / (sweeps * sweep_cost)))
    return sorted({stage * sweeps // STAGES for stage in range(apart, STAGES - QUENCH, apart)} - {0})


def trade_within(batch: Batch, rng: np.random.Generator) -> None:
    """Pair the batch's trajectories at random, and let each pair trade. An odd mirror leaves at most one alone."""
    if batch.size > 1:
        batch.trade(2 * int(rng.integers(batch.size)) + 1)


def trade_with(crew: Crew, batch: Batch, work: Workload, turn: int) -> None:
    """Pass the first trajectories' upper halves on to another rank, and put those of a third in their place."""
    kernel = work.kernel
    half_bytes = sum(array.nbytes for name, array in leaves(work.state) if name in kernel.traded) // 2
    rows = range(min(batch.size, max(1, MOST_BYTES // half_bytes)))
    fetched = batch.fetch(kernel.traded, rows)

    def packed() -> Array:
        return np.concatenate([kernel.upper_halves(name, fetched.result()[name]).ravel() for name in kernel.traded])

    words = crew.trade(at_once([fetched], packed), turn)
    if words is None:
        return
    for name in kernel.traded:
        replicas = fetched.result()[name]
        halves = kernel.upper_halves(name, replicas)
        halves[:] = words[: halves.size].reshape(halves.shape)
        words = words[halves.size :]
        batch.write(name, replicas, rows)
