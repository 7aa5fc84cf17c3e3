"""Short anneals of a matrix on the host: the pilots that find its temperatures, and its first answer."""

from collections.abc import Generator

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.maxcut.dense import flips
from gpusearch.search import chains, replicas
from gpusearch.search.matrix import Matrix
from gpusearch.search.stepping import run_in_steps

FLIP_CORRELATION = 0.3
"""An anneal begins at the temperature at which a chain has this autocorrelation."""
FLIP_RANGE = 16
"""An anneal by flips ends this many times colder."""
SHORT_ANNEALS = 30


def freezing_point(model: Matrix) -> float:
    pair = [flips.make_state(model) for _ in range(2)]
    pair[1].best[::2] = 1
    pilot = chains.correlations(
        flips.maxcut_flips, flips.FlipInputs(model, replicas.noise_table()), pair, 0.7 * model.unit
    )
    return next((hot for hot, correlation, moving in pilot if correlation >= FLIP_CORRELATION or not moving), 1.0)


def anneal_on_host(model: Matrix, hot: float, work: float, key: int) -> Generator[int, None, tuple[int, Array]]:
    state = flips.make_state(model)._replace(schedule=chains.schedule(hot, hot / FLIP_RANGE))
    cost = flips.sweep_cost(model)
    sweeps = int(np.clip(work / cost, 50, 5000))
    state.at["key"], state.at["sweeps"] = key, sweeps
    yield from run_in_steps(flips.maxcut_flips, flips.FlipInputs(model, replicas.noise_table()), state, sweeps, cost)
    return int(state.at["best_score"]), state.best


def best_of_short_anneals(model: Matrix, work: float, key: int) -> Generator[int, None, tuple[int, Array]]:
    """The best result of several short anneals.

    For a small model these take less time than a pilot. The coldest suit models with penalty terms.
    """
    inputs = flips.FlipInputs(model, replicas.noise_table())
    state = flips.make_state(model)
    cost = flips.sweep_cost(model)
    sweeps = 4 * model.n
    state.at["key"], state.at["sweeps"] = key, sweeps
    usual = chains.schedule(model.unit, model.unit / FLIP_RANGE).temperature
    found = []
    count = int(np.clip(work / cost / sweeps, 2, SHORT_ANNEALS))
    for heat in np.append(np.geomspace(0.6, 0.15, count - count // 3), np.geomspace(0.1, 0.005, count // 3)):
        state.at["done"], state.schedule.temperature[:] = 0, heat * usual
        yield from run_in_steps(flips.maxcut_flips, inputs, state, sweeps, cost)
        found.append((int(state.at["best_score"]), state.best.copy()))
    return max(found, key=lambda one: one[0])
