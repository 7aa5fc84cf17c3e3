"""Annealing by single flips, with kept gains. Twin: kernels/maxcut_flips.cu. A step is a sweep."""

from typing import Any, NamedTuple

from gpusearch.backends import simd
from gpusearch.backends.jit import inline, subroutine
from gpusearch.backends.kernels import Kernel
from gpusearch.backends.rng import random_word
from gpusearch.backends.simd import LANES
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search import chains, matrix, replicas
from gpusearch.search.matrix import Matrix
from gpusearch.search.replicas import PER_VERTEX, SWEEP, Schedule

TAKEN = 0.06
"""About the share of an anneal's moves that are taken."""


class FlipInputs(NamedTuple):
    """What all trajectories of the annealer by flips share."""

    matrix: Matrix
    noise: Array


class FlipState(NamedTuple):
    """One trajectory of the annealer by flips."""

    at: Any
    schedule: Schedule
    bits: Array
    slopes: Array
    best: Array
    thresholds: Array


def make_state(model: Matrix) -> FlipState:
    return FlipState(**chains.make_arrays(model.slopes.dtype), **matrix.make_arrays(model))


def sweep_cost(model: Matrix) -> float:
    return 100 + model.n * (0.3 + TAKEN * model.row_cost)


@TrajectoryKernel
def maxcut_flips(inputs: FlipInputs, state: FlipState, steps: int) -> None:
    chains.anneal(inputs, state, steps, start, sweep)


@inline
def start(inputs: FlipInputs, state: FlipState) -> None:
    for v in range(0 if state.at.warm else len(state.best)):
        state.best[v] = random_word(state.at.key, state.at.step, PER_VERTEX + v) & 1
    matrix.start_from_best(inputs.matrix, state)


@subroutine
def sweep(inputs: FlipInputs, state: FlipState) -> None:
    sweep_key = random_word(state.at.key, state.at.step, SWEEP)
    for first in range(0, len(state.slopes), LANES):
        thresholds = simd.load(state.thresholds, replicas.noise_offset(sweep_key, first))
        least = simd.splat(thresholds, 0) - thresholds
        takers = least <= matrix.gains(state, first)
        while takers:
            place = simd.first_bit(takers)
            matrix.flip(inputs.matrix, state, first + place)
            takers = (least <= matrix.gains(state, first)) & (-2 << place)
    chains.keep_if_best(state)


KERNEL = Kernel(
    "maxcut_flips", maxcut_flips, ("slopes", "bits", "thresholds"), ("thresholds",), 256, "slopes", "matrix.rows"
)
