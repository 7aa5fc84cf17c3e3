"""Short runs on the host: the pilots that find a model's temperatures and prices, and whole searches."""

from collections.abc import Generator, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.search import chains
from gpusearch.search.programs import kernel, swaps, weighting
from gpusearch.search.programs.layout import Layout, sweep_cost
from gpusearch.search.programs.weighting import Temperament
from gpusearch.search.replicas import Schedule
from gpusearch.search.stepping import completed, run_in_steps

CORRELATION = 0.25
"""An anneal begins a little above the temperature at which a chain has this autocorrelation."""
LONGEST_PILOT = 2 * 10**6
"""Beyond this much work a sweep, a pilot would delay the first anneals more than it could improve them."""
UNPILOTED = 0.1, 0.002
"""The first and last temperature without a pilot, as shares of the layout's units."""
COLDEST, LEAST_RANGE = 1 / 2000, 10
"""A pilot with prices cools to this share of the finer unit at most. Its anneal cools by at least the second factor."""
MARKUPS, MARKUP_SWEEPS = (1.0, 0.25, 4.0), 64
"""The factors on the first prices that the pilot tries, and the length of each try."""


class Tuning(NamedTuple):
    """How to anneal a model. The temperatures are in the kernel's units."""

    hot: float
    cold: float
    markup: float = 1.0
    """The factor on the layout's first prices."""

    def schedule(self, hotter: float = 1, colder: float = 1) -> Schedule:
        """The temperatures of an anneal, with these factors on the first and the last."""
        return chains.schedule(hotter * self.hot, colder * self.cold, np.geomspace)


def swap_tuning(inputs: swaps.SwapInputs, starts: list[Array]) -> Tuning:
    """The temperatures for moves that keep the constraints, from a pilot of two chains with these starts."""
    pair = [swaps.make_state(inputs.matrix) for _ in starts]
    for state, bits in zip(pair, starts, strict=True):
        state.best[:] = bits
    # It is found from below, as a hot sweep takes most of its moves and costs many times a cold one.
    warming = chains.correlations(swaps.constrained_swaps, inputs, pair, 0.2, 3)
    melted = next(
        (hot for hot, correlation, moving in warming if moving and correlation < CORRELATION / 2), inputs.matrix.unit
    )
    return _freezing_range(chains.correlations(swaps.constrained_swaps, inputs, pair, 2 * melted))


def unpiloted(layout: Layout) -> Tuning:
    """A guess at the temperatures, from the coefficients."""
    coarse, fine = layout.units
    return Tuning(UNPILOTED[0] * coarse, UNPILOTED[1] * fine)


def priced_tuning(layout: Layout) -> Tuning:
    """The temperatures between which a chain freezes, and the prices with which a short anneal does best."""
    if sweep_cost(layout.program) > LONGEST_PILOT:
        return unpiloted(layout)
    rng, (coarse, fine) = np.random.default_rng(0), layout.units
    pair = [layout.make_state() for _ in range(2)]
    for state in pair:
        state.best[:] = layout.start(rng)
    cooling = chains.correlations(kernel.constrained_anneal, layout.inputs, pair, 2 * coarse, 0.7, "values")
    hot, cold, _ = _freezing_range(takewhile(lambda look: look[0] > COLDEST * fine, cooling))
    if hot > 2 * coarse:  # The chains never mixed, as where the objective drives every variable to a bound.
        hot, cold, _ = unpiloted(layout)
    start = layout.start(rng)

    def rating(tuning: Tuning) -> tuple[int, int]:
        values = completed(annealed(layout, tuning, start, MARKUP_SWEEPS, 0))
        return -layout.program.broken(values), layout.program.score(values)

    return max((Tuning(hot, min(cold, hot / LEAST_RANGE), markup) for markup in MARKUPS), key=rating)


def _freezing_range(cooling: Iterator[tuple[float, float, bool]]) -> Tuning:
    """The temperatures from where a chain begins to remember its past, to where its score stops changing."""
    hot = cold = 0.0
    for cold, correlation, moving in cooling:
        if not moving and cold < hot / 2:
            break
        hot = hot or cold * (correlation >= CORRELATION or not moving)
    cold = cold or 0.1  # if the pilot began outside its range, as with huge weights
    return Tuning(1.5 * (hot or cold), 0.6 * cold)


def annealed(layout: Layout, tuning: Tuning, start: Array, sweeps: int, key: int) -> Generator[int, None, Array]:
    """The best values of one anneal."""
    state = layout.make_state()._replace(schedule=tuning.schedule())
    state.at["key"], state.at["sweeps"] = key, sweeps
    state.best[:] = start
    inputs = layout.inputs_at(tuning.markup)
    yield from run_in_steps(kernel.constrained_anneal, inputs, state, sweeps, sweep_cost(layout.program))
    return state.best


def tabu_searched(
    layout: Layout, temperament: Temperament, start: Array, steps: int, key: int
) -> Generator[int, None, Array]:
    """The best values of one tabu search."""
    state = weighting.make_state(layout.program)
    for name, value in {"key": key, "fresh": 1, **temperament._asdict()}.items():
        state.at[name] = value
    state.best[:] = start
    cost = weighting.step_cost(layout.program)
    yield from run_in_steps(weighting.constrained_weighting, layout.inputs, state, steps, cost)
    return state.best.astype(np.int32)
