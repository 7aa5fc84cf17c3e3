"""One-flip tabu search on a matrix, after Glover, Lü and Hao. Twin: kernels/maxcut_tabu.cu. A step is a flip."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.kernels import Kernel, counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.simd import LANES
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import chains, matrix
from gpusearch.search.matrix import Matrix
from gpusearch.search.settings import setting

COUNTERS = counters("key step fresh best_score score")
TIE, TENURE = range(2)
LONGEST = 127


@dataclass(frozen=True)
class TabuSettings(LocalSearchSettings):
    """How long a flipped variable stays tabu."""

    tenure: float = setting(0.01, 0, 1)
    """The shortest tabu tenure, as a share of the variables."""
    spread: int = setting(10, 1, 100)
    """Up to this many steps are added at random. A tenure is at most 127, and at most half of the variables."""


class TabuInputs(NamedTuple):
    """The matrix, and the tenures in steps."""

    matrix: Matrix
    tenure: int
    spread: int


class TabuState(NamedTuple):
    """One trajectory of the tabu search."""

    at: Any
    bits: Array
    slopes: Array
    best: Array
    waits: Array
    """The steps until each variable is free again."""


@TrajectoryKernel
def maxcut_tabu(inputs: TabuInputs, state: TabuState, steps: int) -> None:
    at = state.at
    if at.fresh:
        matrix.start_from_best(inputs.matrix, state)
        for v in range(len(state.waits)):
            state.waits[v] = 0
        at.fresh = 0
    for _ in range(steps):
        first = random_below(at.key, at.step, TIE, len(state.slopes) // LANES) * LANES
        v = matrix.best_move(state, first, max(at.best_score - at.score, 0))
        if matrix.gain(state, v) < 0:
            chains.keep_if_best(state)
        matrix.flip(inputs.matrix, state, v)
        state.waits[v] = inputs.tenure + random_below(at.key, at.step, TENURE, inputs.spread)
        at.step += 1


class Tabu(OnMatrix, LocalSearch[MaxCut]):
    """The tabu search on a matrix as a member."""

    Settings = TabuSettings
    kernel = Kernel("maxcut_tabu", maxcut_tabu, ("slopes", "bits", "waits"), (), 256, "slopes", "matrix.rows")
    trial_settings: ClassVar = {"lifetime": 1}
    trial_steps = 200

    @classmethod
    def cost_of_step(cls, instance: MaxCut) -> float:
        model = instance.matrix
        return 100 + model.row_cost + model.n * model.slopes.itemsize / 30

    def __init__(self, instance: MaxCut, settings: TabuSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        model = self.instance.matrix
        longest = min(LONGEST, model.n // 2)
        spread = min(settings.spread, longest)
        self.inputs = TabuInputs(model, min(1 + int(settings.tenure * model.n), longest - spread + 1), spread)
        waits = np.zeros(len(model.slopes), np.int8)
        self.state = TabuState(at=np.zeros((), COUNTERS)[()], waits=waits, **matrix.make_arrays(model))
