"""Perturbation-based tabu search: Algorithm 2 of Wu and Hao (2012). Twin: kernels/maxcut_pts.cu.

A step flips one vertex, as a tabu move or as part of a perturbation.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.jit import inline
from gpusearch.backends.kernels import Kernel, counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut import walk as cut
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.problems.maxcut.walk import TENURE, TIE, VERTEX, Walk
from gpusearch.search import ranking, tabu
from gpusearch.search.csr import Csr, vertex_count
from gpusearch.search.ranking import NONE
from gpusearch.search.settings import setting

COUNTERS = counters(cut.COUNTERS + " flips_left stagnation phase phase_left")

TENURE_PATTERN = np.array([1, 2, 1, 4, 1, 2, 1, 8, 1, 2, 1, 4, 1, 2, 1]) / 8
TENURE_JITTER = 3


@dataclass(frozen=True)
class PtsSettings(LocalSearchSettings):
    """The settings of perturbation-based tabu search."""

    patience: int = setting(500, 1)
    """Piter: the moves without a new best before a perturbation."""
    strength: int = setting(150, 1)
    """γ: the vertices that a perturbation moves; at most a quarter of them."""
    max_tenure: int = setting(150, 1)
    """The top of the periodic tenure; at most a quarter of the vertices."""
    stretch: int = setting(100, 1)
    """The moves for which each value of the tenure holds."""


class PtsInputs(NamedTuple):
    """The graph, and the settings in the kernel's units."""

    graph: Csr
    tenures: Array
    stretch: int
    patience: int
    strength: int


@TrajectoryKernel
def maxcut_pts(inputs: PtsInputs, walk: Walk, steps: int) -> None:
    at = walk.at
    if at.fresh:
        cut.start(inputs.graph, walk)
        at.flips_left = at.stagnation = at.phase = 0
        at.phase_left = inputs.stretch
    ranking.rank_all(walk.ranking)
    for _ in range(steps):
        tabu.release(walk.tabu, walk.ranking, at.step)
        if at.flips_left:
            perturb(inputs, walk)
        else:
            tabu_move(inputs, walk)
        at.step += 1
    if at.unsaved:
        cut.save_best(walk)


@inline
def perturb(inputs: PtsInputs, walk: Walk) -> None:
    at = walk.at
    cut.flip(inputs.graph, walk, random_below(at.key, at.step, VERTEX, vertex_count(inputs.graph)))
    at.flips_left -= 1


@inline
def tabu_move(inputs: PtsInputs, walk: Walk) -> None:
    at = walk.at
    tie = random_below(at.key, at.step, TIE, vertex_count(inputs.graph))
    record = at.best_score
    v = tabu.best_allowed(walk.ranking, 0, 0, record - at.score, tie)
    if v == NONE:
        v = tie
    cut.flip(inputs.graph, walk, v)
    tabu.forbid(walk.tabu, walk.ranking, v, at.step + 1 + next_tenure(inputs, walk))
    at.stagnation = 0 if at.best_score > record else at.stagnation + 1
    if at.stagnation == inputs.patience:
        at.stagnation, at.flips_left = 0, inputs.strength


@inline
def next_tenure(inputs: PtsInputs, walk: Walk) -> int:
    at = walk.at
    tenure = inputs.tenures[at.phase] + random_below(at.key, at.step, TENURE, TENURE_JITTER)
    at.phase_left -= 1
    if at.phase_left == 0:
        at.phase, at.phase_left = (at.phase + 1) % len(inputs.tenures), inputs.stretch
    return tenure


class Pts(LocalSearch[MaxCut]):
    """Perturbation-based tabu search as a member."""

    Settings: ClassVar[type] = PtsSettings
    kernel = Kernel("maxcut_pts", maxcut_pts, cut.HOT, ranking.SCRATCH)
    trial_settings: ClassVar = {"patience": 20, "strength": 5, "stretch": 9, "lifetime": 2}

    @classmethod
    def cost_of_step(cls, instance: MaxCut) -> float:
        return cut.step_cost(instance.graph)

    def __init__(self, instance: MaxCut, settings: PtsSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.state = cut.make_walk(instance.graph, COUNTERS)
        quarter = max(1, self.instance.size // 4)
        self.inputs = PtsInputs(
            graph=self.instance.graph,
            tenures=np.ceil(TENURE_PATTERN * min(settings.max_tenure, quarter)).astype(np.int32),
            stretch=settings.stretch,
            patience=settings.patience,
            strength=min(settings.strength, quarter),
        )
