"""What the annealers of a single chain share. Twin: kernels/chains.cuh.

They follow the main loop of `replicas`, without resampling or closing steps, and keep the best state that a sweep
has ended in.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpusearch.backends.jit import inline
from gpusearch.backends.kernels import counters
from gpusearch.graph import Array
from gpusearch.search import replicas
from gpusearch.search.replicas import STAGES, TABLE, Schedule, Step
from gpusearch.search.temperatures import QUENCH, fixed_point

COUNTERS = counters("key step done sweeps warm best_score score")
LAG = 4
COOLING = 0.8
COLDEST = 0.05
"""Gains are whole numbers, so nothing moves uphill below this."""


def make_arrays(gain: Any) -> dict[str, Any]:
    """The arrays that every annealer of a single chain has in its state."""
    return {"at": np.zeros((), COUNTERS)[()], "schedule": schedule(1, 1), "thresholds": np.zeros(TABLE, gain)}


def schedule(hot: float, cold: float, spacing: Callable[..., Array] = np.linspace) -> Schedule:
    temperatures = np.append(spacing(max(hot, cold), cold, STAGES - QUENCH), np.zeros(QUENCH))
    return Schedule(fixed_point(temperatures[:, None]), np.zeros(STAGES, np.int64))


def correlations(
    kernel: Any, inputs: Any, pair: list[Any], temperature: float, factor: float = COOLING, field: str = "bits"
) -> Iterator[tuple[float, float, bool]]:
    """A pilot run, in which two chains start from their `best`, and the temperature changes by `factor` a step.

    For each temperature it yields that, their autocorrelation, and whether their scores still
    change. What the two agree on is forced by the model, and is left out of the count.
    A chain's present solution is the `field` of its state.
    """
    for key, state in enumerate(pair):
        state.at["key"], state.at["sweeps"], state.at["warm"] = key, 2**40, 1  # it never leaves the first stage
    while COLDEST < temperature < 2.0**54:
        moved, apart, scores = 0, 0, set()
        # A small model needs more looks for the same accuracy.
        for state in pair * int(np.clip(1000 // len(pair[0].best), 1, 8)):
            state.schedule.temperature[0] = fixed_point(temperature)
            kernel(inputs, state, LAG)
            before = getattr(state, field).copy()
            for _ in range(LAG):
                kernel(inputs, state, 1)
                scores.add(int(state.at["score"]))
            moved += _distance(before, getattr(state, field))
            apart += _distance(getattr(pair[0], field), getattr(pair[1], field))
        correlation = 1 - moved / max(apart, 1)
        yield temperature, correlation, len(scores) > 2
        temperature *= factor if correlation > 0.1 else factor**2


def _distance(first: Array, second: Array) -> int:
    return int(np.abs(first.astype(np.int64) - second).sum())


@inline
def anneal(inputs: Any, state: Any, steps: int, start: Step, sweep: Step) -> None:
    replicas.anneal(inputs, state, steps, 0, start, _no_resampling, replicas.tabulate, sweep, replicas.no_closing)


@inline
def _no_resampling(inputs: Any, state: Any, stage: int) -> None:
    pass


@inline
def keep_if_best(state: Any) -> None:
    if state.at.score > state.at.best_score:
        state.at.best_score = state.at.score
        for v in range(len(state.best)):
            state.best[v] = state.bits[v]
