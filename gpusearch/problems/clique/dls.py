"""DLS-MC, dynamic local search for maximum clique: Pullan and Hoos (2006). Twin: kernels/clique_dls.cu.

A step is an expansion, a plateau swap or a perturbation. The paper counts only the first two: `at.moves`.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.base import Kernel, counters
from gpusearch.backends.jit import inline, kernel, subroutine
from gpusearch.backends.rng import random_below
from gpusearch.backends.simd import LANES
from gpusearch.graph import Array
from gpusearch.problems.base import Context
from gpusearch.problems.clique.members import CliqueWalkers
from gpusearch.problems.ranking import NONE, round_up
from gpusearch.problems.settings import setting
from gpusearch.problems.walkers import WalkerSettings

COUNTERS = counters("key step fresh size best_score best_moves moves delay cycles overlap last")

# A vertex's status is its penalty plus these flags, so the lowest status is the least penalised free vertex.
PENALTY, USED, INSIDE, PADDING = 15, 16, 32, 64
MAX_SELECTABLE = 10

TIE, VERTEX = range(2)


@dataclass(frozen=True)
class DlsSettings(WalkerSettings):
    delay: tuple[int, ...] = setting((1,), 1)
    """pd, the penalty delay. Trajectories take these in turn as they start."""


class DlsInputs(NamedTuple):
    conflicts: Array


class DlsState(NamedTuple):
    at: Any
    missing: Array
    """How many of the clique's vertices each vertex is not adjacent to: 0 in N_I, and 1 in N_L."""
    status: Array
    best: Array
    candidates: Array


def make_state(n: int) -> DlsState:
    size = round_up(n)
    status = np.full(size, PADDING, np.int8)
    at = np.zeros((), COUNTERS)[()]
    return DlsState(at, np.zeros(size, np.int16), status, np.zeros(n, np.uint8), np.zeros(size // LANES, np.int64))


def step_cost(n: int) -> float:
    return 80 + n / 5


@kernel
def clique_dls(inputs: DlsInputs, state: DlsState, steps: int) -> None:
    at = state.at
    if at.fresh:
        start(inputs.conflicts, state)
    for _ in range(steps):
        if not expand(inputs.conflicts, state) and not plateau_swap(inputs.conflicts, state):
            update_penalties(state)
            perturb(inputs.conflicts, state)
        if at.size > at.best_score:
            save_best(state)
        at.step += 1


@subroutine
def start(conflicts: Array, state: DlsState) -> None:
    at = state.at
    at.size = at.cycles = at.moves = at.best_moves = at.fresh = at.last = 0
    for v in range(len(state.best)):
        state.status[v] = 0
    for v in range(len(state.missing)):
        state.missing[v] = 0
    for v in range(len(state.best)):
        if state.best[v]:
            add(conflicts, state, v, INSIDE)
    at.best_score, at.overlap = at.size, NONE


@inline
def expand(conflicts: Array, state: DlsState) -> bool:
    v = select_min_penalty(state, 0)
    if v != NONE:
        add(conflicts, state, v, INSIDE | USED)
        state.at.moves += 1
    return v != NONE


@inline
def plateau_swap(conflicts: Array, state: DlsState) -> bool:
    """The plateau ends once it has made as many swaps as its first clique, C', had vertices."""
    at = state.at
    if at.overlap == NONE:
        at.overlap = at.size
    v = select_min_penalty(state, 1) if at.overlap else NONE
    if v != NONE:
        drop_conflicts(conflicts, state, v)
        add(conflicts, state, v, INSIDE | USED)
        at.overlap -= 1
        at.moves += 1
    return v != NONE


@inline
def update_penalties(state: DlsState) -> None:
    """Penalise the clique, forgive everyone a little every pd cycles, and make all vertices available."""
    at, status = state.at, state.status
    at.cycles += 1
    forgiven = simd.splat(status, at.cycles % at.delay == 0)
    zero, one, most = simd.splat(status, 0), simd.splat(status, 1), simd.splat(status, PENALTY)
    for first in range(0, len(status), LANES):
        lanes = simd.load(status, first)
        penalties = (lanes & most) + simd.where(inside(lanes), one, zero) - forgiven
        flags = lanes & simd.splat(status, INSIDE | PADDING)
        simd.store(status, first, flags + simd.minimum(simd.maximum(penalties, zero), most))


@inline
def perturb(conflicts: Array, state: DlsState) -> None:
    at = state.at
    at.overlap = NONE
    if at.delay > 1:
        for first in range(0, len(state.status), LANES):
            simd.store(state.status, first, simd.load(state.status, first) & simd.splat(state.status, ~INSIDE))
            simd.store(state.missing, first, simd.splat(state.missing, 0))
        at.size = 0
        add(conflicts, state, at.last, INSIDE)
    else:
        v = random_below(at.key, at.step, VERTEX, len(state.best))
        if not state.status[v] & INSIDE:
            drop_conflicts(conflicts, state, v)
            add(conflicts, state, v, INSIDE)


@inline
def select_min_penalty(state: DlsState, level: int) -> int:
    """A uniform choice among the least penalised available vertices that miss `level` of the clique."""
    status, candidates = state.status, state.candidates
    wanted, lowest = simd.splat(state.missing, level), simd.splat(status, PADDING)
    for word in range(len(candidates)):
        candidates[word] = simd.load(state.missing, word * LANES) == wanted
        lowest = simd.where(candidates[word], simd.minimum(lowest, simd.load(status, word * LANES)), lowest)
    if not lowest <= simd.splat(status, MAX_SELECTABLE):
        return NONE
    lowest = simd.splat(status, -simd.largest(simd.splat(status, 0) - lowest))
    count = 0
    for word in range(len(candidates)):
        candidates[word] &= simd.load(status, word * LANES) == lowest
        count += simd.count_bits(candidates[word])
    skip, word = random_below(state.at.key, state.at.step, TIE, count), 0
    while skip >= simd.count_bits(candidates[word]):
        skip -= simd.count_bits(candidates[word])
        word += 1
    return word * LANES + simd.nth_bit(candidates[word], skip)


@inline
def inside(status: Any) -> int:
    return (status & simd.splat(status, INSIDE)) > simd.splat(status, 0)


@inline
def add(conflicts: Array, state: DlsState, v: int, flags: int) -> None:
    state.status[v] |= flags
    state.at.last = v
    recount(conflicts, state, v, 1)


@inline
def drop_conflicts(conflicts: Array, state: DlsState, v: int) -> None:
    """Remove the clique's vertices that v is not adjacent to."""
    word = 0
    while state.missing[v]:
        leaving = conflicts[v, word] & inside(simd.load(state.status, word * LANES))
        if leaving:
            u = word * LANES + simd.first_bit(leaving)
            state.status[u] &= ~INSIDE
            recount(conflicts, state, u, -1)
        else:
            word += 1


@inline
def recount(conflicts: Array, state: DlsState, v: int, change: int) -> None:
    state.at.size += change
    row, changes = conflicts[v], simd.splat(state.missing, change)
    for word in range(len(row)):
        lanes = simd.load(state.missing, word * LANES)
        simd.store(state.missing, word * LANES, simd.where(row[word], lanes + changes, lanes))


@subroutine
def save_best(state: DlsState) -> None:
    state.at.best_score, state.at.best_moves = state.at.size, state.at.moves
    for v in range(len(state.best)):
        state.best[v] = state.status[v] & INSIDE != 0


class Dls(CliqueWalkers):
    Settings = DlsSettings
    saved = ("started",)
    kernel = Kernel("clique_dls", clique_dls, hot=("missing", "status"), scratch=("candidates",), gain="missing")
    trial_settings: ClassVar = {"delay": [1, 3], "lifetime": 2}

    @classmethod
    def suits(cls, instance: Any) -> bool:
        return instance.is_dense

    def __init__(self, context: Context, settings: DlsSettings) -> None:
        super().__init__(context, settings)
        n = len(self.instance.candidates)
        self.inputs, self.state, self.step_cost = DlsInputs(self.instance.conflict_matrix), make_state(n), step_cost(n)
        self.started = 0

    def random_start(self, rng: np.random.Generator) -> Array:
        n = len(self.instance.candidates)
        return (np.arange(n) == rng.integers(n)).astype(np.uint8)

    def restart(self, rows: Array) -> None:
        super().restart(rows)
        at = self.batch.read("at")
        at["delay"][rows] = np.take(self.settings.delay, self.started + np.arange(len(rows)), mode="wrap")
        self.batch.write("at", at)
        self.started += len(rows)
