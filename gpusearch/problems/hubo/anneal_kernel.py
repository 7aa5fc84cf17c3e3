"""Simulated annealing of 64 replicas on higher-order terms. Twin: kernels/hubo_anneal.cu. A step is a sweep.

A literal is a word with a bit for each replica, so a product of bits is an AND of words, and one of spins an XOR.
Each replica's score is kept up to date, and the best state that a sweep has ended in is the result.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, subroutine, u64
from gpusearch.backends.kernels import NO_SCORE, Kernel, aligned_zeros
from gpusearch.backends.rng import random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.problems.hubo.slots import Slots
from gpusearch.problems.hubo.terms import SearchTerms
from gpusearch.search import replicas
from gpusearch.search.replicas import PER_VERTEX, REPLICAS, SWEEP, Schedule
from gpusearch.search.temperatures import Bands, Cooling


class HuboInputs(NamedTuple):
    """What all trajectories share."""

    terms: SearchTerms
    slots: Slots
    classes: Array
    """Where each colour class starts. The variables are numbered class by class."""
    tables: Array
    """Where each variable's thresholds start."""
    noise: Array


class HuboState(NamedTuple):
    """One trajectory."""

    at: Any
    schedule: Schedule
    spins: Array
    """A word for each literal."""
    scores: Array
    best: Array
    thresholds: Array
    spare: Array
    """Room for the scores while they are resampled."""


def make_state(inputs: HuboInputs, bands: Bands) -> HuboState:
    n = len(inputs.tables)
    return HuboState(
        at=np.zeros((), replicas.COUNTERS)[()],
        schedule=bands.schedule(Cooling()),
        spins=np.zeros(2 * n, np.int64),
        scores=aligned_zeros(REPLICAS, np.int64),
        best=np.zeros(n, np.uint8),
        thresholds=bands.empty_thresholds(inputs.slots.weights.dtype),
        spare=np.zeros(REPLICAS, np.int64),
    )


def sweep_cost(inputs: HuboInputs) -> float:
    slots, n = inputs.slots, len(inputs.tables)
    for_literals = len(slots.literals) * (0.3 + min(n / 200_000, 3))
    return 300 + 8 * n + 2 * len(slots.widths) + for_literals + len(slots.weights) * slots.weights.itemsize / 4


@TrajectoryKernel
def hubo_anneal(inputs: HuboInputs, state: HuboState, steps: int) -> None:
    replicas.anneal(inputs, state, steps, 0, start, resample, replicas.tabulate, sweep, replicas.no_closing)


@subroutine
def start(inputs: HuboInputs, state: HuboState) -> None:
    """Begin an anneal. A warm anneal starts every replica from `best`; any other starts from random bits."""
    at, terms = state.at, inputs.terms
    for v in range(len(state.best)):
        word = -i64(state.best[v]) if at.warm else random_word(at.key, at.step, PER_VERTEX + v)
        state.spins[2 * v], state.spins[2 * v + 1] = word, ~word
    scores = simd.splat(state.scores, 0)
    for t in range(len(terms.gains)):
        first = u64(terms.offsets[t])
        length = i64(terms.offsets[t + 1]) - i64(terms.offsets[t])
        holds = truth(state.spins, terms.literals, first, length, terms.is_parity)
        scores = simd.where(holds, scores + simd.splat(scores, terms.gains[t]), scores)
    simd.store(state.scores, 0, scores)
    at.best_score = NO_SCORE
    keep_if_best(state)


@inline
def truth(spins: Array, literals: Array, first: int, count: int, is_parity: int) -> int:
    """The replicas in which a term of so many literals is true."""
    word = spins[literals[first]]
    for k in range(1, count):
        other = spins[literals[first + u64(k)]]
        word = word ^ other if is_parity else word & other
    return word


@inline
def add_run(slots: Slots, spins: Array, run: int, slopes: Any, width: int, is_parity: int) -> Any:
    first = u64(slots.first_literals[run])
    slot = u64(slots.first_slots[run])
    end = u64(slots.first_slots[run + u64(1)])
    while slot != end:
        holds = truth(spins, slots.literals, first, width, is_parity)
        slopes = simd.where(holds, slopes + simd.splat(slopes, slots.weights[slot]), slopes)
        first += u64(width)
        slot += u64(1)
    return slopes


@inline
def slopes_of(slots: Slots, spins: Array, v: int, is_parity: int) -> Any:
    """What each replica gains if v is 1 and not 0."""
    slopes = simd.splat(slots.weights, slots.bases[v])
    for run in range(u64(slots.first_runs[v]), u64(slots.first_runs[v + 1])):
        # A loop of a constant width is unrolled.
        width = i64(slots.widths[run])
        if width == 1:
            slopes = add_run(slots, spins, run, slopes, 1, is_parity)
        elif width == 2:
            slopes = add_run(slots, spins, run, slopes, 2, is_parity)
        elif width == 3:
            slopes = add_run(slots, spins, run, slopes, 3, is_parity)
        else:
            slopes = add_run(slots, spins, run, slopes, width, is_parity)
    return slopes


@subroutine
def sweep(inputs: HuboInputs, state: HuboState) -> None:
    if inputs.terms.is_parity:
        move_all(inputs, state, 1)
    else:
        move_all(inputs, state, 0)
    keep_if_best(state)


@inline
def move_all(inputs: HuboInputs, state: HuboState, is_parity: int) -> None:
    sweep_key = random_word(state.at.key, state.at.step, SWEEP)
    spins = state.spins
    scores = simd.load(state.scores, 0)
    zero = simd.splat(state.thresholds, 0)
    for v in range(len(state.best)):
        slopes = slopes_of(inputs.slots, spins, v, is_parity)
        own = spins[2 * v]
        losses = simd.where(own, slopes, zero - slopes)
        flips = losses <= simd.load(state.thresholds, inputs.tables[v] + replicas.noise_offset(sweep_key, v))
        spins[2 * v], spins[2 * v + 1] = own ^ flips, ~(own ^ flips)
        scores = scores - simd.convert(scores, simd.where(flips, losses, zero))
    simd.store(state.scores, 0, scores)


@inline
def keep_if_best(state: HuboState) -> None:
    """Keep the first of the best replicas, if it beats the best so far."""
    scores = simd.load(state.scores, 0)
    highest = simd.largest(scores)
    if highest > state.at.best_score:
        state.at.best_score = highest
        replica = simd.first_bit(scores == simd.splat(scores, highest))
        for v in range(len(state.best)):
            state.best[v] = state.spins[2 * v] >> replica & 1


@subroutine
def resample(inputs: HuboInputs, state: HuboState, stage: int) -> None:
    replaced, partner = replicas.choose_replacements(state, inputs.noise, stage)
    replicas.replace_replicas(state.spins, replaced, partner)
    simd.store(state.spare, 0, simd.load(state.scores, 0))
    for replica in range(REPLICAS):
        if replaced >> replica & 1:
            state.scores[replica] = state.spare[(replica + partner) % REPLICAS]


KERNEL = Kernel(
    "hubo_anneal",
    hubo_anneal,
    hot=("scores", "spins", "thresholds"),
    scratch=("thresholds", "spare"),
    parallelism=512,
    gain="slots.weights",
    replica_bits=("spins",),
    replica_numbers=("scores",),
)
