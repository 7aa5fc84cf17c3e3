"""Simulated annealing of 64 replicas for Max-Cut. Twin: kernels/maxcut_anneal.cu.

It takes weights of any size. An anneal is `at.sweeps` sweeps, each one step, and then its merges.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, jit, subroutine
from gpusearch.backends.kernels import Kernel
from gpusearch.backends.rng import random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.problems.maxcut import merging
from gpusearch.search import replicas
from gpusearch.search.csr import Csr, vertex_count, weight_sums
from gpusearch.search.replicas import PER_VERTEX, REPLICAS, SWEEP, Schedule
from gpusearch.search.temperatures import Bands, Cooling


class AnnealInputs(NamedTuple):
    """What all trajectories of the annealer share."""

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
    """One trajectory of the annealer: 64 replicas, and the arrays of their merging."""

    at: Any
    schedule: Schedule
    spins: Array
    scores: Array
    best: Array
    guest: Array
    thresholds: Array
    marks: Array
    pieces: Array
    piece_gains: Array


def make_inputs(graph: Csr, classes: Array, bands: Bands) -> AnnealInputs:
    padded, sums, is_light, byte_weights = _laid_out(graph)
    return AnnealInputs(padded, classes, sums, is_light, byte_weights, bands.tables, replicas.noise_table())


@jit
def _laid_out(graph: Csr) -> tuple[Csr, Array, Array, Array]:
    """The inputs `graph`, `weight_sums`, `is_light` and `byte_weights`."""
    padded = replicas.padded(graph)
    sums = weight_sums(graph)
    n = vertex_count(graph)
    signed, is_light = np.empty(n, graph.weights.dtype), np.empty(n, np.uint8)
    for v in range(n):
        signed[v], is_light[v] = sums.signed[v], sums.strengths[v] <= 127
    byte_weights = np.empty(len(padded.weights), np.int8)
    for e in range(len(byte_weights)):
        byte_weights[e] = padded.weights[e]
    return padded, signed, is_light, byte_weights


def make_state(graph: Csr, bands: Bands, cooling: Cooling) -> AnnealState:
    return AnnealState(
        at=np.zeros((), replicas.COUNTERS)[()],
        schedule=bands.schedule(cooling),
        spins=np.zeros(graph.n, np.int64),
        scores=np.zeros(REPLICAS, np.int64),
        thresholds=bands.empty_thresholds(graph.weights.dtype),
        **merging.make_arrays(graph.n),
    )


@TrajectoryKernel
def maxcut_anneal(inputs: AnnealInputs, state: AnnealState, steps: int) -> None:
    replicas.anneal(
        inputs, state, steps, state.at.merges + state.at.guests, start, resample, replicas.tabulate, sweep, close_step
    )


@inline
def start(inputs: AnnealInputs, state: AnnealState) -> None:
    """Begin an anneal. A warm anneal starts every replica from `best`; any other starts from random cuts."""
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
    """What each replica's cut would lose if v changed sides."""
    graph = inputs.graph
    if simd.lowest_value(graph.weights) < -128 and inputs.is_light[v]:
        in_bytes = Csr(graph.offsets, graph.neighbors, inputs.byte_weights)
        return simd.convert(graph.weights, losses_in(in_bytes, inputs.weight_sums[v], spins, v))
    return losses_in(graph, inputs.weight_sums[v], spins, v)


@inline
def losses_in(graph: Csr, weight_sum: int, spins: Array, v: int) -> Any:
    on_side_one = replicas.weight_toward(graph, spins, v)
    on_side_zero = simd.splat(on_side_one, weight_sum) - on_side_one
    return simd.where(spins[v], on_side_zero - on_side_one, on_side_one - on_side_zero)


@subroutine
def sweep(inputs: AnnealInputs, state: AnnealState) -> None:
    sweep_key = random_word(state.at.key, state.at.step, SWEEP)
    for v in range(vertex_count(inputs.graph)):
        thresholds = simd.load(state.thresholds, inputs.tables[v] + replicas.noise_offset(sweep_key, v))
        state.spins[v] ^= losses(inputs, state.spins, v) <= thresholds


@subroutine
def score_replicas(inputs: AnnealInputs, state: AnnealState) -> None:
    """Each replica's cut. Over all vertices, the losses and the weight sums add up to four times that."""
    total = simd.splat(state.scores, 0)
    weight_sum = 0
    for v in range(vertex_count(inputs.graph)):
        total = total + simd.convert(total, losses(inputs, state.spins, v))
        weight_sum += inputs.weight_sums[v]
    simd.store(state.scores, 0, (total + simd.splat(total, weight_sum)) >> simd.splat(total, 2))


@inline
def resample(inputs: AnnealInputs, state: AnnealState, stage: int) -> None:
    score_replicas(inputs, state)
    replaced, partner = replicas.choose_replacements(state, inputs.noise, stage)
    replicas.replace_replicas(state.spins, replaced, partner)


@inline
def close_step(inputs: AnnealInputs, state: AnnealState) -> None:
    if state.at.done == state.at.sweeps:
        score_replicas(inputs, state)
    if state.at.done < state.at.sweeps + state.at.merges:
        replica = replicas.take_best_replica(state.scores)[1]
        for v in range(len(state.guest)):
            state.guest[v] = state.spins[v] >> replica & 1
    merging.merge(inputs.graph, state)


KERNEL = Kernel(
    "maxcut_anneal",
    maxcut_anneal,
    hot=("thresholds",),
    scratch=("thresholds", *merging.SCRATCH),
    parallelism=512,
    divisible="spins",
    most_parts=4,
    replica_bits=("spins",),
)
