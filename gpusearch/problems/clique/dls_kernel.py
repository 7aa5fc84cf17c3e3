"""DLS-MC, dynamic local search for maximum clique: Pullan and Hoos (2006). Twin: kernels/clique_dls.cu.

A step is an expansion, a plateau swap or a perturbation. The paper counts only the first two.

Sets of vertices are bit sets, and the numbers kept for each vertex are bit-sliced: plane p of `missing`
holds bit p of every vertex's count. One vector instruction then serves 512 vertices.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, subroutine
from gpusearch.backends.kernels import counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.simd import WORDS
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search.ranking import NONE
from gpusearch.search.stepping import run_in_steps

COUNTERS = counters("key step fresh size best_score best_step delay cycles overlap last")

COUNT_PLANES, PENALTY_PLANES = 15, 4
LOW_PLANES = 7
"""No count exceeds the size of the clique, so while that fits these planes the rest can be skipped."""
TIE, VERTEX = range(2)


class DlsInputs(NamedTuple):
    """What all trajectories of DLS-MC share."""

    conflicts: Array


class DlsState(NamedTuple):
    """One trajectory of DLS-MC."""

    at: Any
    missing: Array
    """How many of the clique's vertices each vertex is not adjacent to: 0 in N_I, and 1 in N_L."""
    penalties: Array
    inside: Array
    available: Array
    """With a penalty of at most 10."""
    swappable: Array
    """Available, and not yet swapped out in this cycle. Only an expansion can bring such a vertex back."""
    origin: Array
    """What is left of C', the clique at which the plateau search began. `at.overlap` is its size."""
    best: Array
    candidates: Array
    running_counts: Array


def make_state(conflicts: Array) -> DlsState:
    n, words = conflicts.shape
    return DlsState(
        at=np.zeros((), COUNTERS)[()],
        missing=np.zeros((COUNT_PLANES, words), np.int64),
        penalties=np.zeros((PENALTY_PLANES, words), np.int64),
        inside=np.zeros(words, np.int64),
        available=np.zeros(words, np.int64),
        swappable=np.zeros(words, np.int64),
        origin=np.zeros(words, np.int64),
        best=np.zeros(n, np.uint8),
        candidates=np.zeros(words, np.int64),
        running_counts=np.zeros(words, np.int64),
    )


def step_cost(n: int) -> float:
    return 100 + n / 25


def on_host(conflicts: Array, steps: int, delay: int, key: int) -> Generator[int, None, Array]:
    state = make_state(conflicts)
    state.at["key"] = key
    state.at["fresh"] = 1
    state.at["delay"] = delay
    yield from run_in_steps(clique_dls, DlsInputs(conflicts), state, steps, step_cost(len(conflicts)))
    return state.best


@TrajectoryKernel
def clique_dls(inputs: DlsInputs, state: DlsState, steps: int) -> None:
    at = state.at
    if at.fresh:
        start(inputs.conflicts, state)
    for _ in range(steps):
        v = expand(state)
        if v == NONE:
            v = plateau_swap(state)
        if v == NONE:
            update_penalties(state)
            perturb(inputs.conflicts, state)
        else:
            bring_in(inputs.conflicts, state, v)
        if at.size > at.best_score:
            save_best(state)
        at.step += 1


@subroutine
def start(conflicts: Array, state: DlsState) -> None:
    at = state.at
    at.cycles = at.fresh = at.last = 0
    for word in range(len(state.inside)):
        for plane in range(PENALTY_PLANES):
            state.penalties[plane, word] = 0
    empty_clique(state, COUNT_PLANES)
    for v in range(len(state.best)):
        if state.best[v]:
            toggle(conflicts, state, v, 1)
    renew_availability(state)
    at.best_score, at.best_step = at.size, at.step
    at.overlap = NONE


@inline
def expand(state: DlsState) -> int:
    return select_min_penalty(state, 0)


@inline
def plateau_swap(state: DlsState) -> int:
    at = state.at
    if at.overlap == NONE:
        at.overlap = at.size
        for word in range(len(state.origin)):
            state.origin[word] = state.inside[word]
    return select_min_penalty(state, 1) if at.overlap else NONE


@inline
def update_penalties(state: DlsState) -> None:
    """Add 1 for the clique, up to 15; and every pd cycles take 1 from all, down to 0. At pd = 1 they cancel."""
    at, words = state.at, len(state.inside)
    at.cycles += 1
    for word in range(words if at.delay > 1 else 0):
        p = state.penalties[:, word]
        carry = state.inside[word] & ~(p[0] & p[1] & p[2] & p[3])
        for plane in range(PENALTY_PLANES):
            p[plane], carry = p[plane] ^ carry, p[plane] & carry
        if at.cycles == at.delay:
            borrow = p[0] | p[1] | p[2] | p[3]
            for plane in range(PENALTY_PLANES):
                p[plane], borrow = p[plane] ^ borrow, ~p[plane] & borrow
    if at.cycles == at.delay:
        at.cycles = 0


@subroutine
def perturb(conflicts: Array, state: DlsState) -> None:
    at = state.at
    if at.delay > 1:
        empty_clique(state, COUNT_PLANES if at.size >> LOW_PLANES else LOW_PLANES)
        bring_in(conflicts, state, at.last)
    else:
        v = random_below(at.key, at.step, VERTEX, len(state.best))
        if not state.inside[v >> 6] >> (v & 63) & 1:
            bring_in(conflicts, state, v)
    renew_availability(state)
    at.overlap = NONE


@inline
def renew_availability(state: DlsState) -> None:
    for word in range(len(state.inside)):
        p = state.penalties[:, word]
        real = min(max(len(state.best) - 64 * word, 0), 64)
        over_ten = p[3] & (p[2] | (p[1] & p[0]))
        state.swappable[word] = state.available[word] = ~over_ten & (-1 if real == 64 else (1 << real) - 1)


@inline
def select_min_penalty(state: DlsState, level: int) -> int:
    """A uniform choice among the least penalised available vertices that miss `level` of the clique."""
    at = state.at
    candidates = state.candidates
    words = len(state.candidates)
    zero = simd.splat(simd.load_bits(candidates, 0), 0)
    found, is_large = zero, at.size >> LOW_PLANES
    for first in range(0, words, WORDS):
        odd = simd.load_bits(state.missing, first)
        if level:
            bits = simd.load_bits(state.swappable, first) & odd
        else:
            bits = simd.without(simd.load_bits(state.available, first), odd | simd.load_bits(state.inside, first))
        for plane in range(1, LOW_PLANES):
            bits = simd.without(bits, simd.load_bits(state.missing, plane * words + first))
        if is_large:
            for plane in range(LOW_PLANES, COUNT_PLANES):
                bits = simd.without(bits, simd.load_bits(state.missing, plane * words + first))
        simd.store(candidates, first, bits)
        found = found | bits
    if (found != zero) == 0:
        return NONE
    if at.delay > 1:
        keep_least_penalised(state)
    count = 0
    for word in range(words):
        count += simd.count_bits(candidates[word])
        state.running_counts[word] = count
    skip = random_below(at.key, at.step, TIE, count)
    word = 0
    for first in range(0, words, WORDS):
        word += simd.count_bits(simd.load_bits(state.running_counts, first) <= simd.splat(zero, skip))
    skip -= state.running_counts[word] - simd.count_bits(candidates[word])
    return 64 * word + simd.nth_bit(candidates[word], skip)


@inline
def keep_least_penalised(state: DlsState) -> None:
    """From the highest bit down: if any candidate's penalty lacks the bit, drop those that have it."""
    candidates = state.candidates
    words = len(state.candidates)
    zero = simd.splat(simd.load_bits(candidates, 0), 0)
    for plane in range(PENALTY_PLANES - 1, -1, -1):
        lacking = zero
        for first in range(0, words, WORDS):
            bits = simd.load_bits(state.penalties, plane * words + first)
            lacking = lacking | simd.without(simd.load_bits(candidates, first), bits)
        dropping = simd.splat(zero, -i64((lacking != zero) != 0))
        for first in range(0, words, WORDS):
            bits = simd.load_bits(state.penalties, plane * words + first) & dropping
            simd.store(candidates, first, simd.without(simd.load_bits(candidates, first), bits))


@inline
def bring_in(conflicts: Array, state: DlsState, v: int) -> None:
    """Add v, and remove the clique's vertices that it is not adjacent to."""
    words = len(state.inside)
    for first in range(0, words, WORDS):
        clashing = simd.load_bits(conflicts, v * words + first) & simd.load_bits(state.inside, first)
        clashing_words = clashing != simd.splat(clashing, 0)
        while clashing_words:
            word = first + simd.first_bit(clashing_words)
            clashing_words &= clashing_words - 1
            leaving = conflicts[v, word] & state.inside[word]
            state.swappable[word] &= ~leaving
            state.at.overlap -= simd.count_bits(state.origin[word] & leaving)
            state.origin[word] &= ~leaving
            while leaving:
                toggle(conflicts, state, 64 * word + simd.first_bit(leaving), -1)
                leaving &= leaving - 1
    toggle(conflicts, state, v, 1)
    state.at.last = v


@inline
def toggle(conflicts: Array, state: DlsState, v: int, change: int) -> None:
    """Move v in or out of the clique: add `change`, which is ±1, to the counts of its conflicts."""
    words = len(state.inside)
    is_large = (state.at.size + 1) >> LOW_PLANES
    state.inside[v >> 6] ^= 1 << (v & 63)
    state.at.size += change
    for first in range(0, words, WORDS):
        carry = ripple(state, first, simd.load_bits(conflicts, v * words + first), change, 0, LOW_PLANES)
        if is_large:
            ripple(state, first, carry, change, LOW_PLANES, COUNT_PLANES)


@inline
def ripple(state: DlsState, first: int, carry: Any, change: int, low: int, high: int) -> Any:
    for plane in range(low, high):
        bits = simd.load_bits(state.missing, plane * len(state.inside) + first)
        simd.store(state.missing, plane * len(state.inside) + first, bits ^ carry)
        carry = carry & bits if change > 0 else simd.without(carry, bits)
    return carry


@inline
def empty_clique(state: DlsState, planes: int) -> None:
    state.at.size = 0
    zero = simd.splat(simd.load_bits(state.inside, 0), 0)
    for first in range(0, len(state.inside), WORDS):
        simd.store(state.inside, first, zero)
        for plane in range(planes):
            simd.store(state.missing, plane * len(state.inside) + first, zero)


@subroutine
def save_best(state: DlsState) -> None:
    state.at.best_score, state.at.best_step = state.at.size, state.at.step + 1
    for v in range(len(state.best)):
        state.best[v] = state.inside[v >> 6] >> (v & 63) & 1
