"""Lane-parallel simulated annealing for Max-Cut. Twin: kernels/maxcut_anneal.cu.

An anneal is `at.sweeps` sweeps followed by `at.merges` merges, and each of those is one step. A merge folds
the best lane that is left into the cut `best`.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.base import Kernel
from gpusearch.backends.jit import i64, inline, kernel, subroutine, u64
from gpusearch.backends.rng import random_word
from gpusearch.backends.simd import LANES
from gpusearch.graph import Array
from gpusearch.search import lanes
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.lanes import PER_VERTEX, SWEEP, Schedule
from gpusearch.search.temperatures import Bands, Cooling

# The bits of a vertex's mark during a merge.
DIFFERS, SIDE, SEEN = 1, 2, 4


class AnnealInputs(NamedTuple):
    graph: Csr
    classes: Array
    """Where each colour class starts. The vertices are numbered class by class."""
    weight_sums: Array
    is_light: Array
    """Whether a vertex's gains fit a byte, even if a hub's do not. The CPU then sums `byte_weights`."""
    byte_weights: Array
    tables: Array
    """Where each vertex's thresholds start."""
    noise: Array


class AnnealState(NamedTuple):
    at: Any
    schedule: Schedule
    spins: Array
    scores: Array
    best: Array
    thresholds: Array
    marks: Array
    pieces: Array
    piece_gains: Array
    half_spins: Array
    """The 32 lanes that a GPU is sweeping. All 64 of a 20,000-vertex graph would not fit its shared memory."""


def make_inputs(graph: Csr, classes: Array, bands: Bands) -> AnnealInputs:
    sums = graph.row_sums(graph.weights).astype(graph.weights.dtype)
    is_light = (graph.row_sums(np.abs(graph.weights)) <= 127).astype(np.uint8)
    graph = lanes.padded(graph)
    return AnnealInputs(
        graph, classes, sums, is_light, graph.weights.astype(np.int8), bands.tables, lanes.noise_table()
    )


def make_state(graph: Csr, bands: Bands, cooling: Cooling) -> AnnealState:
    return AnnealState(
        at=np.zeros((), lanes.COUNTERS)[()],
        schedule=bands.schedule(cooling),
        spins=np.zeros(graph.n, np.int64),
        scores=np.zeros(LANES, np.int64),
        best=np.zeros(graph.n, np.uint8),
        thresholds=bands.empty_thresholds(graph.weights.dtype),
        marks=np.zeros(graph.n, np.uint8),
        pieces=np.zeros(graph.n + 1, np.uint32),
        piece_gains=np.zeros(graph.n, np.int64),
        half_spins=np.zeros(graph.n, np.uint32),
    )


@kernel
def maxcut_anneal(inputs: AnnealInputs, state: AnnealState, steps: int) -> None:
    lanes.anneal(inputs, state, steps, state.at.merges, start, resample, sweep, close_step)


@inline
def start(inputs: AnnealInputs, state: AnnealState) -> None:
    """A warm anneal starts every lane from `best`; any other starts from random cuts."""
    at = state.at
    for v in range(len(state.spins)):
        if at.warm:
            state.spins[v] = -i64(state.best[v])
        else:
            state.spins[v] = random_word(at.key, at.step, PER_VERTEX + v)
            state.best[v] = 0
    if not at.warm:
        at.best_score = 0


@inline
def losses(inputs: AnnealInputs, spins: Array, v: int) -> Any:
    """What each lane's cut would lose if v changed sides."""
    graph = inputs.graph
    if simd.lowest_value(graph.weights) < -128 and inputs.is_light[v]:
        in_bytes = Csr(graph.offsets, graph.neighbors, inputs.byte_weights)
        return simd.convert(graph.weights, losses_in(in_bytes, inputs.weight_sums[v], spins, v))
    return losses_in(graph, inputs.weight_sums[v], spins, v)


@inline
def losses_in(graph: Csr, weight_sum: int, spins: Array, v: int) -> Any:
    on_side_one = lanes.weight_toward(graph, spins, v)
    on_side_zero = simd.splat(on_side_one, weight_sum) - on_side_one
    return simd.where(spins[v], on_side_zero - on_side_one, on_side_one - on_side_zero)


@subroutine
def sweep(inputs: AnnealInputs, state: AnnealState) -> None:
    sweep_key = random_word(state.at.key, state.at.step, SWEEP)
    for v in range(vertex_count(inputs.graph)):
        thresholds = simd.load(state.thresholds, inputs.tables[v] + lanes.noise_offset(sweep_key, v))
        state.spins[v] ^= losses(inputs, state.spins, v) <= thresholds


@subroutine
def score_lanes(inputs: AnnealInputs, state: AnnealState) -> None:
    """Each lane's cut. Over all vertices, the losses and the weight sums add up to four times that."""
    total = simd.splat(state.scores, 0)
    weight_sum = 0
    for v in range(vertex_count(inputs.graph)):
        total = total + simd.convert(total, losses(inputs, state.spins, v))
        weight_sum += inputs.weight_sums[v]
    simd.store(state.scores, 0, (total + simd.splat(total, weight_sum)) >> simd.splat(total, 2))


@inline
def resample(inputs: AnnealInputs, state: AnnealState, stage: int) -> None:
    score_lanes(inputs, state)
    replaced, partner = lanes.choose_replacements(state, inputs.noise, stage)
    lanes.replace_lanes(state.spins, replaced, partner)


@inline
def close_step(inputs: AnnealInputs, state: AnnealState) -> None:
    if state.at.done == state.at.sweeps:
        score_lanes(inputs, state)
    merge(inputs.graph, state, lanes.take_best_lane(state.scores)[1])


@subroutine
def merge(graph: Csr, state: AnnealState, lane: int) -> None:
    """Split the graph into the connected pieces on which `best` and the lane differ, or agree, throughout.

    Pieces of one kind share no edge, so each can be flipped on its own merit: first those that differ,
    which leaves `best` no worse than the lane, then those that agree, which are the lane's mirror image.
    """
    at, marks = state.at, state.marks
    for v in range(len(marks)):
        marks[v] = ((state.spins[v] >> lane & 1) ^ state.best[v]) * DIFFERS + state.best[v] * SIDE
    for kind in (DIFFERS, 0):
        for root in range(len(marks)):
            if marks[root] & (DIFFERS | SEEN) == kind:
                size, gain = gather_piece(graph, marks, state.pieces, root)
                if gain > 0 or (gain == 0 and random_word(at.key, at.step, PER_VERTEX + root) & 1):
                    at.best_score += gain
                    for i in range(size):
                        state.best[state.pieces[i]] ^= 1
                        marks[state.pieces[i]] ^= SIDE


@inline
def gather_piece(graph: Csr, marks: Array, piece: Array, root: int) -> tuple[int, int]:
    """List the piece around `root`, breadth first and without branches; return its size and its gain."""
    piece[0] = root
    marks[root] |= SEEN
    visited, size, gain = 0, 1, 0
    while visited < size:
        v = piece[u64(visited)]
        mine = marks[v] ^ SEEN
        for e in edges(graph, v):
            u = graph.neighbors[e]
            contrast = i64(marks[u] ^ mine)
            joins = contrast & (DIFFERS | SEEN) == 0
            piece[u64(size)] = u
            size += joins
            marks[u] |= joins * SEEN
            gain += (contrast & DIFFERS) * (1 - (contrast & SIDE)) * graph.weights[e]
        visited += 1
    return size, gain


KERNEL = Kernel(
    "maxcut_anneal",
    maxcut_anneal,
    hot=("half_spins", "thresholds"),
    scratch=("thresholds", "marks", "pieces", "piece_gains", "half_spins"),
    parallelism=512,
)
