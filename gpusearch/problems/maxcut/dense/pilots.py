"""Short anneals of a matrix on the host: the pilots that find its temperatures, and its first answer."""

from collections.abc import Generator
from typing import Any

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.maxcut.dense import flips
from gpusearch.problems.maxcut.dense.matrix import Matrix
from gpusearch.search import chains, replicas
from gpusearch.search.stepping import run_in_steps

FLIP_CORRELATION, SWAP_CORRELATION = 0.3, 0.25
"""An anneal begins at the temperature at which a chain has this autocorrelation."""
FLIP_RANGE = 16
"""An anneal by flips ends this many times colder. One by swaps ends where they no longer change the score."""
SHORT_ANNEALS = 30


def freezing_point(model: Matrix) -> float:
    pair = [flips.make_state(model) for _ in range(2)]
    pair[1].best[::2] = 1
    pilot = chains.correlations(
        flips.maxcut_flips, flips.FlipInputs(model, replicas.noise_table()), pair, 0.7 * model.unit
    )
    return next((hot for hot, correlation, moving in pilot if correlation >= FLIP_CORRELATION or not moving), 1.0)


def feasible_range(kernel: Any, inputs: Any, pair: list[Any]) -> Array:
    """The first and last temperature for moves that keep the constraints, and so feel only the objective."""
    # It is found from below, as a hot sweep takes most of its moves and costs many times a cold one.
    warming = chains.correlations(kernel, inputs, pair, 0.2, 3)
    melted = next(
        (hot for hot, correlation, moving in warming if moving and correlation < SWAP_CORRELATION / 2),
        inputs.matrix.unit,
    )
    hot = cold = 0.0
    for cold, correlation, moving in chains.correlations(kernel, inputs, pair, 2 * melted):
        if not moving and hot and cold < hot / 2:
            break
        hot = hot or cold * (correlation >= SWAP_CORRELATION or not moving)
    cold = cold or 0.1  # if the pilot began outside its range, as with huge weights
    return np.array([1.5 * (hot or cold), 0.6 * cold])


def anneal_on_host(model: Matrix, hot: float, work: float, key: int) -> Generator[int, None, tuple[int, Array]]:
    state, cost = (
        flips.make_state(model)._replace(schedule=chains.schedule(hot, hot / FLIP_RANGE)),
        flips.sweep_cost(model),
    )
    state.at["key"], state.at["sweeps"] = key, (sweeps := int(np.clip(work / cost, 50, 5000)))
    yield from run_in_steps(flips.maxcut_flips, flips.FlipInputs(model, replicas.noise_table()), state, sweeps, cost)
    return int(state.at["best_score"]), state.best


def best_of_short_anneals(model: Matrix, work: float, key: int) -> Generator[int, None, tuple[int, Array]]:
    """For a small model these take less time than a pilot. The coldest suit models with penalty terms."""
    inputs = flips.FlipInputs(model, replicas.noise_table())
    state, cost = flips.make_state(model), flips.sweep_cost(model)
    state.at["key"], state.at["sweeps"] = key, (sweeps := 4 * model.n)
    usual, found = chains.schedule(model.unit, model.unit / FLIP_RANGE).temperature, []
    count = int(np.clip(work / cost / sweeps, 2, SHORT_ANNEALS))
    for heat in np.append(np.geomspace(0.6, 0.15, count - count // 3), np.geomspace(0.1, 0.005, count // 3)):
        state.at["done"], state.schedule.temperature[:] = 0, heat * usual
        yield from run_in_steps(flips.maxcut_flips, inputs, state, sweeps, cost)
        found.append((int(state.at["best_score"]), state.best.copy()))
    return max(found, key=lambda one: one[0])
