"""The annealers on the matrix as members of a portfolio, with the pilots that find their temperatures."""

from collections.abc import Generator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import ChainAnnealer
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut.anneal import CutAnnealSettings
from gpusearch.problems.maxcut.dense import flips, swaps
from gpusearch.problems.maxcut.dense.matrix import Matrix
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.search import chains, replicas
from gpusearch.search.replicas import Schedule
from gpusearch.search.stepping import run_in_steps
from gpusearch.search.temperatures import AnnealSettings, Cooling

if TYPE_CHECKING:
    from gpusearch.problems.maxcut.instance import MaxCut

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


class FlipAnneal(OnMatrix, ChainAnnealer["MaxCut"]):
    """The settings `hot` and `cold` scale what the pilot finds, by their ratio to the defaults."""

    Settings = CutAnnealSettings
    kernel = flips.KERNEL
    trial_settings: ClassVar = {"sweeps": 12}

    @classmethod
    def cost_of_sweep(cls, instance: "MaxCut") -> float:
        return flips.sweep_cost(instance.matrix)

    def __init__(self, instance: "MaxCut", settings: CutAnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = flips.FlipInputs(self.instance.matrix, replicas.noise_table())
        self.state = flips.make_state(self.instance.matrix)

    def schedule(self, heat: float) -> Schedule:
        hot, settings = self.instance.freezing_point, self.settings
        return chains.schedule(hot * heat * settings.hot / Cooling.hot, hot / FLIP_RANGE * settings.cold / Cooling.cold)


class SwapAnneal(OnMatrix, ChainAnnealer["MaxCut"]):
    Settings = AnnealSettings
    kernel = swaps.KERNEL
    saved = ("temperatures",)
    trial_settings: ClassVar = {"sweeps": 12}

    @classmethod
    def suits(cls, instance: "MaxCut", settings: Any) -> bool:
        return bool(instance.groups.rows)

    @classmethod
    def cost_of_sweep(cls, instance: "MaxCut") -> float:
        return swaps.sweep_cost(instance.matrix)

    def __init__(self, instance: "MaxCut", settings: AnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = swaps.make_inputs(self.instance.matrix, self.instance.groups)
        self.state = swaps.make_state(self.instance.matrix)
        self.temperatures = np.zeros(2)

    def schedule(self, heat: float) -> Schedule:
        if not self.temperatures.any():
            self.temperatures = self._pilot()
        hot, cold = self.temperatures * [heat * self.settings.hot / Cooling.hot, self.settings.cold / Cooling.cold]
        return chains.schedule(hot, cold, np.geomspace)

    def starts(self, elites: list[Elite], count: int) -> list[tuple[int, Array]]:
        rng = self.rng()
        return [(0, self._random_start(rng)) for _ in range(count)]

    def _random_start(self, rng: np.random.Generator) -> Array:
        """Each group gets as many 1s as its coefficients ask for; where they do not tell, as many as an elite has."""
        groups, bits = self.instance.groups, self.to_kernel(self.pool.best.labels)
        free_places: dict[int, list[int]] = {}
        for row, asked in zip(groups.rows, self._counts, strict=True):
            if (grid := groups.columns[row[0]]) >= 0:
                places = [free_places.setdefault(grid, rng.permutation(len(row)).tolist()).pop()]
            else:
                places = rng.permutation(len(row))[: bits[row].sum() if asked is None else asked].tolist()
            bits[row] = 0
            bits[row[places]] = 1
        return bits

    @cached_property
    def _counts(self) -> list[int | None]:
        """The k at which one more 1 would lose, for each group that has no heavy couplers to others."""
        model, counts = self.instance.matrix, list[int | None]()
        for row in self.instance.groups.rows:
            couplers = np.abs(model.rows[row[0]].astype(float))
            penalty = couplers[row[1:]].mean()
            couplers[row] = 0
            asked = int(np.clip(np.ceil(model.slopes[row].mean() / (2 * penalty)), 0, len(row)))
            counts.append(asked if couplers.max() < 0.75 * penalty or asked == 1 else None)
        return counts

    def _pilot(self) -> Array:
        pair = [swaps.make_state(self.inputs.matrix) for _ in range(2)]
        for state, (_, bits) in zip(pair, self.starts([], 2), strict=True):
            state.best[:] = bits
        return feasible_range(swaps.maxcut_swaps, self.inputs, pair)
