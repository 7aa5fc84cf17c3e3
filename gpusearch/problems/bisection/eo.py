"""τ-EO, extremal optimisation: Boettcher and Percus (2001). Twin: kernels/bisection_eo.cu. A step is a swap.

The vertices are ranked in buckets of fitness, as in the paper's section III C 3. A vertex's cell is its
bucket and its side; a rank falls in a cell, and a uniform choice in that cell gives the vertex.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, subroutine
from gpusearch.backends.kernels import NO_SCORE, Kernel, counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.simd import LANES
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.bisection.instance import Bisection
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.multilevel.cycle import grow_region
from gpusearch.search.ranking import NONE, SIDE, round_up
from gpusearch.search.settings import setting

COUNTERS = counters("key step fresh score best_score best_step unsaved load_of_one")
BUCKETS = 32
CELLS = 2 * BUCKETS
STRETCH = 1024
"""Cells are also counted by stretches of this many vertices, so that finding one's k-th vertex scans little."""
CERTAIN = 1 << 31
MAX_DRAWS = 64
SINGLE = 2 * MAX_DRAWS
"""The purpose of the draw for a single move; draw i for a rank has the purposes 2i and 2i + 1."""


@dataclass(frozen=True)
class EoSettings(LocalSearchSettings):
    """The settings of extremal optimisation."""

    lifetime: int = setting(512, 1)
    """A: the steps per vertex of one run."""
    tau: float = setting(0.0, 0, 100)
    """0 takes τ from equation 6."""
    start: str = setting("random", choices=("random", "cluster", "elite"))


class EoInputs(NamedTuple):
    """What all trajectories of extremal optimisation share."""

    graph: Csr
    strengths: Array
    """g + b: the size of the weight on each vertex's edges."""
    loads: Array
    rank_odds: Array
    """Equation 3, summed up to each rank, out of CERTAIN."""
    total_load: int
    capacity: int
    singles: int
    """Whether balance has room for single moves, or needs them. The paper's graphs have neither."""


class EoState(NamedTuple):
    """One trajectory of extremal optimisation."""

    at: Any
    bad: Array
    """b: the size of the weight on each vertex's edges that add to the cut, or fail to lower it."""
    cells: Array
    counts: Array
    stretch_counts: Array
    best: Array


@TrajectoryKernel
def bisection_eo(inputs: EoInputs, state: EoState, steps: int) -> None:
    at = state.at
    if at.fresh:
        start(inputs, state)
    for _ in range(steps):
        v, u = choose_pair(inputs, state)
        for vertex in (v, u):
            if vertex != NONE:
                move(inputs, state, vertex)
        if is_balanced(inputs, state) and at.score > at.best_score:
            at.best_score, at.best_step = at.score, at.step + 1
            at.unsaved = 1
        elif at.unsaved:
            save_best(state, v, u)
            at.unsaved = 0
        at.step += 1
    if at.unsaved:
        save_best(state, NONE, NONE)


@subroutine
def start(inputs: EoInputs, state: EoState) -> None:
    at, graph = state.at, inputs.graph
    for cell in range(CELLS):
        state.counts[cell] = 0
        for stretch in range(state.stretch_counts.shape[1]):
            state.stretch_counts[cell, stretch] = 0
    at.score = at.load_of_one = at.unsaved = at.fresh = 0
    for v in range(vertex_count(graph)):
        bad, side = 0, i64(state.best[v])
        for e in edges(graph, v):
            weight = i64(graph.weights[e])
            is_cut = side != state.best[graph.neighbors[e]]
            bad += max(weight if is_cut else -weight, 0)
            at.score -= weight * is_cut * side
        at.load_of_one += side * inputs.loads[v]
        state.bad[v] = bad
        enter_cell(inputs, state, v, side)
    at.best_score = at.score if is_balanced(inputs, state) else NO_SCORE
    at.best_step = at.step


@inline
def is_balanced(inputs: EoInputs, state: EoState) -> bool:
    return inputs.total_load - inputs.capacity <= state.at.load_of_one <= inputs.capacity


@inline
def choose_pair(inputs: EoInputs, state: EoState) -> tuple[int, int]:
    """Two vertices by equation 3, the second drawn until it is on the other side. Either may be left out."""
    at = state.at
    cell, place = draw_rank(inputs, state, 0)
    v = find_vertex(state, cell, place)
    u = NONE
    side = cell & SIDE
    for draw in range(1, MAX_DRAWS):
        cell, place = draw_rank(inputs, state, draw)
        if cell & SIDE != side:
            u = find_vertex(state, cell, place)
            break
    if not is_balanced(inputs, state):
        return (v, NONE) if side == (at.load_of_one > inputs.capacity) else (NONE, u)
    return v, NONE if inputs.singles and random_below(at.key, at.step, SINGLE, 2) else u


@inline
def draw_rank(inputs: EoInputs, state: EoState, draw: int) -> tuple[int, int]:
    """A cell, and a place among its vertices."""
    at, counts = state.at, state.counts
    odds = random_below(at.key, at.step, 2 * draw, CERTAIN)
    rank, beyond = 0, len(inputs.rank_odds) - 1
    while rank < beyond:
        middle = (rank + beyond) // 2
        rank, beyond = (rank, middle) if odds < inputs.rank_odds[middle] else (middle + 1, beyond)
    cell = 0
    while rank >= counts[cell] + counts[cell + 1]:
        rank -= counts[cell] + counts[cell + 1]
        cell += 2
    place = random_below(at.key, at.step, 2 * draw + 1, counts[cell] + counts[cell + 1])
    return (cell, place) if place < counts[cell] else (cell + 1, place - counts[cell])


@subroutine
def find_vertex(state: EoState, cell: int, place: int) -> int:
    first = 0
    while place >= state.stretch_counts[cell, first // STRETCH]:
        place -= state.stretch_counts[cell, first // STRETCH]
        first += STRETCH
    while True:
        members = simd.load(state.cells, first) == simd.splat(state.cells, cell)
        if place < simd.count_bits(members):
            return first + simd.nth_bit(members, place)
        place -= simd.count_bits(members)
        first += LANES


@subroutine
def move(inputs: EoInputs, state: EoState, v: int) -> None:
    at, graph = state.at, inputs.graph
    side = state.cells[v] & SIDE ^ 1
    bad = i64(state.bad[v])
    at.score += 2 * bad - inputs.strengths[v]
    at.load_of_one += (2 * side - 1) * inputs.loads[v]
    state.bad[v] = inputs.strengths[v] - bad
    change_cell(inputs, state, v, side)
    for e in edges(graph, v):
        u, weight = graph.neighbors[e], i64(graph.weights[e])
        state.bad[u] += weight if state.cells[u] & SIDE != side else -weight
        change_cell(inputs, state, u, state.cells[u] & SIDE)


@inline
def change_cell(inputs: EoInputs, state: EoState, v: int, side: int) -> None:
    state.counts[state.cells[v]] -= 1
    state.stretch_counts[state.cells[v], v // STRETCH] -= 1
    enter_cell(inputs, state, v, side)


@inline
def enter_cell(inputs: EoInputs, state: EoState, v: int, side: int) -> None:
    """Put v in the bucket of its fitness, by equation 1. Only a fitness of exactly 1 is in the top bucket."""
    strength, bad = i64(inputs.strengths[v]), i64(state.bad[v])
    shift = 5 if strength >> 57 else 0
    bucket = min((strength - bad >> shift) * (BUCKETS - 1) // (strength >> shift), BUCKETS - 2) if bad else BUCKETS - 1
    state.cells[v] = 2 * bucket + side
    state.counts[2 * bucket + side] += 1
    state.stretch_counts[2 * bucket + side, v // STRETCH] += 1


@subroutine
def save_best(state: EoState, v: int, u: int) -> None:
    """Save the sides as they were before v and u moved. Saving only once a run of gains ends keeps steps cheap."""
    for vertex in range(len(state.best)):
        state.best[vertex] = state.cells[vertex] & SIDE
    for vertex in (v, u):
        if vertex != NONE:
            state.best[vertex] ^= 1


def default_tau(n: int, steps_per_vertex: int) -> float:
    """τ by equation 6, which is asymptotic, kept to the range in which the search works."""
    log_n = math.log(max(n, 3))
    return min(max(1 + math.log(steps_per_vertex / log_n) / log_n, 1.1), 1 + log_n / 10)


class Eo(LocalSearch[Bisection]):
    """Extremal optimisation as a member."""

    Settings = EoSettings
    kernel = Kernel("bisection_eo", bisection_eo, hot=("bad", "cells", "counts", "stretch_counts"))
    trial_settings: ClassVar = {"lifetime": 1}
    trial_steps = 200

    @classmethod
    def cost_of_step(cls, instance: Bisection) -> float:
        return 400 + 25 * instance.level.graph.mean_degree + instance.size / 100

    def __init__(self, instance: Bisection, settings: EoSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        graph, loads, capacity = self.instance.level
        n = graph.n
        narrow = self.instance.specialised and graph.largest_gain() < 2**15
        graph = graph._replace(weights=graph.weights.astype(np.int16 if narrow else np.int64))
        odds = np.cumsum(np.arange(1, n + 1) ** -(settings.tau or default_tau(n, settings.lifetime)))
        self.inputs = EoInputs(
            graph=graph,
            strengths=graph.row_sums(np.abs(graph.weights)).astype(graph.weights.dtype),
            loads=loads,
            rank_odds=(odds / odds[-1] * CERTAIN).astype(np.uint32),
            total_load=int(loads.sum()),
            capacity=capacity,
            singles=int(2 * capacity > loads.sum() or loads.min() != loads.max()),
        )
        self.state = EoState(
            at=np.zeros((), COUNTERS)[()],
            bad=np.zeros(n, graph.weights.dtype),
            cells=np.full(round_up(n), NONE, np.int8),
            counts=np.zeros(CELLS, np.int32),
            stretch_counts=np.zeros((CELLS, -(-n // STRETCH)), np.int32),
            best=np.zeros(n, np.uint8),
        )

    def random_start(self, rng: np.random.Generator) -> Array:
        level = self.instance.level
        if self.settings.start == "cluster":
            return grow_region(level, int(rng.integers(2**63)), int(level.loads.sum()) // 2)
        order = rng.permutation(level.graph.n)
        sides = np.zeros(level.graph.n, np.uint8)
        sides[order] = np.cumsum(level.loads[order]) > level.loads.sum() // 2
        return sides
