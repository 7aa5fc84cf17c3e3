"""The annealers on the matrix as members of a portfolio."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import ChainAnnealer
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut.anneal import CutAnnealSettings
from gpusearch.problems.maxcut.dense import flips, swaps
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.problems.maxcut.dense.pilots import FLIP_RANGE, feasible_range
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import chains, replicas
from gpusearch.search.replicas import Schedule
from gpusearch.search.temperatures import AnnealSettings, Cooling


class FlipAnneal(OnMatrix, ChainAnnealer[MaxCut]):
    """The settings `hot` and `cold` scale what the pilot finds, by their ratio to the defaults."""

    Settings = CutAnnealSettings
    unused_settings = (*ChainAnnealer.unused_settings, "merges", "replicas")
    kernel = flips.KERNEL
    trial_settings: ClassVar = {"sweeps": 12}

    @classmethod
    def cost_of_sweep(cls, instance: MaxCut) -> float:
        return flips.sweep_cost(instance.matrix)

    def __init__(self, instance: MaxCut, settings: CutAnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = flips.FlipInputs(self.instance.matrix, replicas.noise_table())
        self.state = flips.make_state(self.instance.matrix)

    def schedule(self, heat: float) -> Schedule:
        hot, settings = self.instance.freezing_point, self.settings
        return chains.schedule(hot * heat * settings.hot / Cooling.hot, hot / FLIP_RANGE * settings.cold / Cooling.cold)


class SwapAnneal(OnMatrix, ChainAnnealer[MaxCut]):
    Settings = AnnealSettings
    kernel = swaps.KERNEL
    saved = ("temperatures",)
    trial_settings: ClassVar = {"sweeps": 12}

    @classmethod
    def suits(cls, instance: MaxCut, settings: Any) -> bool:
        return bool(instance.groups.rows)

    @classmethod
    def cost_of_sweep(cls, instance: MaxCut) -> float:
        return swaps.sweep_cost(instance.matrix)

    def __init__(self, instance: MaxCut, settings: AnnealSettings, context: Context) -> None:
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
