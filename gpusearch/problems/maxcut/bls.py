"""Breakout local search: Benlic and Hao (2013). Twin: kernels/maxcut_bls.cu. A step flips one vertex."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.jit import inline
from gpusearch.backends.kernels import Kernel, counters
from gpusearch.backends.rng import random_below, random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut import walk as cut
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.problems.maxcut.walk import CHOICE, TENURE, TIE, VERTEX, Walk
from gpusearch.search import ranking, tabu
from gpusearch.search.csr import Csr, vertex_count
from gpusearch.search.ranking import NONE, SIDE
from gpusearch.search.settings import setting

COUNTERS = counters(cut.COUNTERS + " perturbation flips_left jump stagnation record fingerprint last_optimum")
FLIPS, SWAPS, RANDOM = range(3)
CERTAIN = 1 << 30


@dataclass(frozen=True)
class BlsSettings(LocalSearchSettings):
    """The settings of breakout local search."""

    jump: float = setting(0.01, 0, 1)
    """L0, as a share of the vertices."""
    patience: int = setting(1000, 1, 10**7)
    """T: the local optima without a new best before a random perturbation."""
    restart: float = setting(0.6, 0, 1)
    """That perturbation, which the paper calls a restart, jumps further by up to this share of the vertices."""
    min_tenure: int = setting(3, 1)
    max_tenure: float = setting(0.1, 0, 1)
    """As a share of the vertices."""
    directed: float = setting(0.8, 0, 1)
    """P0: the least probability of a directed perturbation."""
    flips: float = setting(0.5, 0, 1)
    """Q: the share of directed perturbations that flip rather than swap."""


class BlsInputs(NamedTuple):
    """The graph, and the settings in the kernel's units."""

    graph: Csr
    directed_odds: Array
    """P of formula 2 for each ω up to T, out of CERTAIN."""
    flip_odds: int
    initial_jump: int
    restart_jump: int
    min_tenure: int
    tenure_spread: int


@TrajectoryKernel
def maxcut_bls(inputs: BlsInputs, walk: Walk, steps: int) -> None:
    at = walk.at
    if at.fresh:
        cut.start(inputs.graph, walk)
        at.flips_left = at.stagnation = at.fingerprint = 0
        at.record, at.last_optimum = at.score, NONE
    ranking.rank_all(walk.ranking)
    for _ in range(steps):
        tabu.release(walk.tabu, walk.ranking, at.step)
        tie = random_below(at.key, at.step, TIE, vertex_count(inputs.graph))
        v = NONE if at.flips_left else descend(walk, tie)
        if v == NONE:
            if not at.flips_left:
                choose_perturbation(inputs, walk)
            v = perturb(inputs, walk, tie)
        cut.flip(inputs.graph, walk, v)
        at.fingerprint ^= random_word(at.key, v, NONE)
        tenure = inputs.min_tenure + random_below(at.key, at.step, TENURE, inputs.tenure_spread)
        at.step += 1
        tabu.forbid(walk.tabu, walk.ranking, v, at.step + tenure)
    if at.unsaved:
        cut.save_best(walk)


@inline
def descend(walk: Walk, tie: int) -> int:
    """The steepest improving move, tabu or not."""
    return ranking.best_move(walk.ranking, 0, 0, 0, tie)


@inline
def choose_perturbation(inputs: BlsInputs, walk: Walk) -> None:
    """At a local optimum: lines 17 to 36 of Algorithm 1, and Algorithm 2."""
    at = walk.at
    at.stagnation = 0 if at.best_score > at.record else at.stagnation + 1
    at.record = at.best_score
    at.jump = at.jump + 1 if at.fingerprint == at.last_optimum else inputs.initial_jump
    at.last_optimum = at.fingerprint
    if at.stagnation == len(inputs.directed_odds):
        at.stagnation, at.perturbation = 0, RANDOM
        at.jump += random_below(at.key, at.step, CHOICE, inputs.restart_jump + 1)
    else:
        directed = inputs.directed_odds[at.stagnation]
        draw = random_below(at.key, at.step, CHOICE, CERTAIN)
        flips = directed * inputs.flip_odds // CERTAIN
        at.perturbation = FLIPS if draw < flips else SWAPS if draw < directed else RANDOM
    at.flips_left = 2 * at.jump if at.perturbation == SWAPS else at.jump


@inline
def perturb(inputs: BlsInputs, walk: Walk, tie: int) -> int:
    """One move of Algorithm 3. A swap is two flips, one from each side."""
    at = walk.at
    at.flips_left -= 1
    v = NONE
    if at.perturbation == FLIPS:
        v = tabu.best_allowed(walk.ranking, 0, 0, at.best_score - at.score, tie)
    elif at.perturbation == SWAPS:
        v = tabu.best_allowed(walk.ranking, SIDE, at.flips_left & SIDE, at.best_score - at.score, tie)
    return random_below(at.key, at.step, VERTEX, vertex_count(inputs.graph)) if v == NONE else v


class Bls(LocalSearch[MaxCut]):
    """Breakout local search as a member."""

    Settings = BlsSettings
    kernel = Kernel("maxcut_bls", maxcut_bls, cut.HOT, ranking.SCRATCH)
    trial_settings: ClassVar = {"patience": 6, "lifetime": 2}

    @classmethod
    def cost_of_step(cls, instance: MaxCut) -> float:
        return cut.step_cost(instance.graph)

    def __init__(self, instance: MaxCut, settings: BlsSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.state = cut.make_walk(instance.graph, COUNTERS)
        n = self.instance.size
        directed = np.maximum(np.exp(-np.arange(settings.patience + 1) / settings.patience), settings.directed)
        self.inputs = BlsInputs(
            graph=self.instance.graph,
            directed_odds=(directed * CERTAIN).astype(np.int32),
            flip_odds=int(settings.flips * CERTAIN),
            initial_jump=max(1, int(settings.jump * n)),
            restart_jump=int(settings.restart * n),
            min_tenure=settings.min_tenure,
            tenure_spread=max(1, int(settings.max_tenure * n) - settings.min_tenure + 1),
        )
