"""Annealing by moves that keep a model's constraints. Twin: kernels/constrained_swaps.cu.

A 1 moves to another variable of its group. In a grid, the 1 that held the new column takes the old one. A variable
of no group flips. Every gain comes from the matrix, so a wrong guess at the groups can only waste time.
A step is as many proposals as there are variables.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, subroutine
from gpusearch.backends.kernels import Kernel
from gpusearch.backends.rng import random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search import chains, matrix, replicas
from gpusearch.search.matrix import Matrix
from gpusearch.search.programs.groups import Groups
from gpusearch.search.ranking import NONE
from gpusearch.search.replicas import NOISE_SIZE, PER_VERTEX, Schedule


class SwapInputs(NamedTuple):
    """The matrix and its groups, as the kernel reads them."""

    matrix: Matrix
    grouped: Array
    """The variables, group by group. One of no group is a group of its own."""
    firsts: Array
    """For each variable, where in `grouped` its group starts."""
    sizes: Array
    places: Array
    """For each variable, its place within its group."""
    columns: Array
    noise: Array


class SwapState(NamedTuple):
    """One trajectory of the annealer by swaps."""

    at: Any
    schedule: Schedule
    bits: Array
    slopes: Array
    best: Array
    thresholds: Array
    movers: Array
    """Their count, and then the 1s of the groups, and the variables of no group."""
    holders: Array
    """For each column of a grid, which of the movers is in it."""


class Move(NamedTuple):
    """A change of up to four bits.

    `leaving` hands its 1 to `entering`; in a grid, `displaced` then hands its own to `vacated`.
    """

    mover: int
    leaving: int
    entering: int
    displaced: int
    vacated: int


def make_inputs(model: Matrix, groups: Groups) -> SwapInputs:
    alone = np.setdiff1d(np.arange(model.n), np.concatenate(groups.rows))
    grouped = np.concatenate([*groups.rows, alone])
    sizes = np.array([*map(len, groups.rows), *[1] * len(alone)])
    place_of = np.argsort(grouped)
    firsts = np.repeat(np.cumsum(sizes) - sizes, sizes)[place_of]
    arrays = grouped, firsts, np.repeat(sizes, sizes)[place_of], place_of - firsts, groups.columns
    return SwapInputs._make([model, *(array.astype(np.int32) for array in arrays), replicas.noise_table()])


def make_state(model: Matrix) -> SwapState:
    lists: dict[str, Any] = {"movers": np.zeros(model.n + 1, np.int32), "holders": np.zeros(model.n, np.int32)}
    return SwapState(**chains.make_arrays(model.slopes.dtype), **matrix.make_arrays(model), **lists)


def sweep_cost(model: Matrix) -> float:
    return model.n * (40 + 0.15 * model.row_cost)


@TrajectoryKernel
def constrained_swaps(inputs: SwapInputs, state: SwapState, steps: int) -> None:
    chains.anneal(inputs, state, steps, start, sweep)


@inline
def start(inputs: SwapInputs, state: SwapState) -> None:
    """Begin from `best`, which must have one 1 in each row of a grid, and at most one in each column."""
    matrix.start_from_best(inputs.matrix, state)
    for v in range(len(state.best)):
        state.holders[v] = NONE
    count = 0
    for v in range(len(state.best)):
        if state.best[v] or inputs.sizes[v] == 1:
            count += 1
            register_mover(inputs, state, count, v)
    state.movers[0] = count


@inline
def register_mover(inputs: SwapInputs, state: SwapState, mover: int, v: int) -> None:
    state.movers[mover] = v
    if inputs.columns[v] != NONE:
        state.holders[inputs.columns[v]] = mover


@subroutine
def sweep(inputs: SwapInputs, state: SwapState) -> None:
    for proposal in range(len(state.best) if state.movers[0] else 0):
        word = random_word(state.at.key, state.at.step, PER_VERTEX + proposal)
        move = propose(inputs, state, word)
        if move.entering != NONE and gain(inputs.matrix, state, move) >= -state.thresholds[word & NOISE_SIZE - 1]:
            make(inputs, state, move)
    chains.keep_if_best(state)


@inline
def propose(inputs: SwapInputs, state: SwapState, word: int) -> Move:
    mover = 1 + ((word >> 11 & 0x3FFFFFF) * state.movers[0] >> 26)
    leaving = i64(state.movers[mover])
    entering = i64(inputs.grouped[inputs.firsts[leaving] + ((word >> 37 & 0x3FFFFFF) * inputs.sizes[leaving] >> 26)])
    displaced = vacated = NONE
    if inputs.sizes[leaving] == 1:
        leaving = NONE
    elif state.bits[entering]:
        entering = NONE
    elif inputs.columns[entering] != NONE and state.holders[inputs.columns[entering]] != NONE:
        displaced = i64(state.movers[state.holders[inputs.columns[entering]]])
        vacated = i64(inputs.grouped[inputs.firsts[displaced] + inputs.places[leaving]])
    return Move(mover, leaving, entering, displaced, vacated)


@inline
def gain(model: Matrix, state: SwapState, move: Move) -> int:
    _, a, p, b, q = move
    if a == NONE:
        return matrix.gain(state, p)
    rows, slopes = model.rows, state.slopes
    total = i64(slopes[p]) - slopes[a] + 2 * rows[a, p]
    if b != NONE:
        total += i64(slopes[q]) - slopes[b] + 2 * (i64(rows[b, q]) + rows[a, q] + rows[b, p] - rows[a, b] - rows[p, q])
    return total


@inline
def make(inputs: SwapInputs, state: SwapState, move: Move) -> None:
    if move.displaced != NONE:
        register_mover(inputs, state, i64(state.holders[inputs.columns[move.entering]]), move.vacated)
    elif move.leaving != NONE and inputs.columns[move.leaving] != NONE:
        state.holders[inputs.columns[move.leaving]] = NONE
    register_mover(inputs, state, move.mover, move.entering)
    for v in (move.leaving, move.entering, move.displaced, move.vacated):
        if v != NONE:
            matrix.flip(inputs.matrix, state, v)


KERNEL = Kernel(
    "constrained_swaps",
    constrained_swaps,
    hot=("slopes", "bits", "thresholds", "movers"),
    scratch=("thresholds",),
    gain="slopes",
    weight="matrix.rows",
)
