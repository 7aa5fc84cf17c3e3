"""Annealing of 64 replicas for bisection, with a price on imbalance. Twin: kernels/bisection_anneal.cu.

An anneal is `at.sweeps` sweeps, and one more step that copies the best replica into `best`.
"""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, jit, subroutine, u32
from gpusearch.backends.kernels import Kernel
from gpusearch.backends.rng import random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search import replicas, steering
from gpusearch.search.csr import Csr, total_weight, vertex_count, weight_sums
from gpusearch.search.multilevel.refinement import Level
from gpusearch.search.replicas import PER_VERTEX, REPLICAS, SWEEP, Schedule
from gpusearch.search.settings import setting
from gpusearch.search.steering import PRICE_BITS, RESOLUTION, SteeredInputs
from gpusearch.search.stepping import run_in_steps
from gpusearch.search.temperatures import AnnealSettings, Bands, bands_of, typical

LARGEST_GAIN = 2**21


@dataclass(frozen=True)
class BisectionAnnealSettings(AnnealSettings):
    """The settings of any anneal, and how fast the price of imbalance rises."""

    stiffness: float = setting(1.0, 0.001, 1000)
    """Scales how fast the price of imbalance rises."""


class BisectionState(NamedTuple):
    """One trajectory of the bisection's annealer: 64 replicas with their prices."""

    at: Any
    schedule: Schedule
    spins: Array
    tilts: Array
    """For each replica, the weight of side 1 less that of side 0. `inputs.limit` is the most that it may be."""
    integrals: Array
    scores: Array
    best: Array
    thresholds: Array
    half_spins: Array
    changes: Array


@TrajectoryKernel
def bisection_anneal(inputs: SteeredInputs, state: BisectionState, steps: int) -> None:
    replicas.anneal(inputs, state, steps, 1, start, resample, replicas.tabulate, sweep, close_step)


@subroutine
def start(inputs: SteeredInputs, state: BisectionState) -> None:
    at, tilts = state.at, simd.splat(state.tilts, 0)
    simd.store(state.integrals, 0, tilts)
    for v in range(len(state.spins)):
        state.spins[v] = -i64(state.best[v]) if at.warm else random_word(at.key, at.step, PER_VERTEX + v)
        load = simd.splat(tilts, inputs.loads[v])
        tilts = simd.where(state.spins[v], tilts + load, tilts - load)
    simd.store(state.tilts, 0, tilts)


@inline
def overloads(inputs: SteeredInputs, tilts: Any) -> Any:
    return tilts - simd.minimum(simd.maximum(tilts, simd.splat(tilts, -inputs.limit)), simd.splat(tilts, inputs.limit))


@subroutine
def sweep(inputs: SteeredInputs, state: BisectionState) -> None:
    sweep_key = random_word(state.at.key, state.at.step, SWEEP)
    spins = state.spins
    tilts = simd.load(state.tilts, 0)
    zero = simd.splat(inputs.loads, 0)
    for chunk in range(len(inputs.chunks) - 1):
        prices = steering.steer(inputs, state.integrals, 0, overloads(inputs, tilts), -inputs.max_price)
        moved = zero
        for v in range(u32(inputs.chunks[chunk]), u32(inputs.chunks[chunk + 1])):
            load = simd.splat(zero, inputs.loads[v])
            toward_one = replicas.weight_toward(inputs.graph, spins, v)
            pull = toward_one + toward_one - simd.splat(zero, inputs.weight_sums[v]) - prices * load
            thresholds = simd.load(state.thresholds, inputs.tables[v] + replicas.noise_offset(sweep_key, v))
            flips = simd.where(spins[v], pull, zero - pull) <= thresholds
            moved = simd.where(flips, simd.where(spins[v], moved - load, moved + load), moved)
            spins[v] ^= flips
        tilts = tilts + simd.convert(tilts, moved + moved)
    simd.store(state.tilts, 0, tilts)


@subroutine
def score_replicas(inputs: SteeredInputs, state: BisectionState) -> None:
    """Minus the cut, and minus what restoring the balance would cost at the replica's price."""
    zero = simd.splat(state.scores, 0)
    cuts = zero
    for v in range(vertex_count(inputs.graph)):
        toward_one = simd.convert(zero, replicas.weight_toward(inputs.graph, state.spins, v))
        cuts = simd.where(state.spins[v], cuts, cuts + toward_one)
    owed = overloads(inputs, simd.load(state.tilts, 0)) * (
        simd.load(state.integrals, 0) >> simd.splat(zero, PRICE_BITS)
    )
    simd.store(state.scores, 0, zero - cuts - (simd.maximum(owed, zero - owed) >> simd.splat(zero, 1)))


@inline
def resample(inputs: SteeredInputs, state: BisectionState, stage: int) -> None:
    score_replicas(inputs, state)
    replaced, partner = replicas.choose_replacements(state, inputs.noise, stage)
    replicas.replace_replicas(state.spins, replaced, partner)
    for values in (state.tilts, state.integrals):
        steering.replace_rows(values, state.scores, replaced, partner)


@inline
def close_step(inputs: SteeredInputs, state: BisectionState) -> None:
    score_replicas(inputs, state)
    state.at.best_score, replica = replicas.take_best_replica(state.scores)
    for v in range(len(state.best)):
        state.best[v] = state.spins[v] >> replica & 1


def set_up(
    level: Level, classes: Array, settings: BisectionAnnealSettings
) -> tuple[SteeredInputs, BisectionState, Bands]:
    graph, exact_loads, capacity = level
    loads = steering.rounded_loads(exact_loads)
    total, exact_total = int(loads.sum()), int(exact_loads.sum())
    mean_load = max(total / graph.n, 1)
    graph, strength = _rescaled(graph, RESOLUTION * mean_load)
    bands = bands_of(graph)
    limit = (2 * capacity - exact_total) * total // max(exact_total, 1)
    # The price must outgrow the pull of the larger side, which is about the mean strength over n.
    stiffness = settings.stiffness * max(3 * strength / graph.n, bands.unit / 200) / mean_load**2
    max_price = int(strength / mean_load) + 1
    inputs = steering.steered_inputs(graph, loads, classes, bands, limit, stiffness, max_price)
    n, kind = graph.n, inputs.loads.dtype
    state = BisectionState(
        at=np.zeros((), replicas.COUNTERS)[()],
        schedule=bands.schedule(settings),
        spins=np.zeros(n, np.int64),
        tilts=np.zeros(REPLICAS, np.int64),
        integrals=np.zeros(REPLICAS, np.int64),
        scores=np.zeros(REPLICAS, np.int64),
        best=np.zeros(n, np.uint8),
        thresholds=bands.empty_thresholds(kind),
        half_spins=np.zeros(n, np.uint32),
        changes=np.zeros(steering.CHANGES, np.int32),
    )
    return inputs, state, bands


@jit
def _rescaled(graph: Csr, unit: float) -> tuple[Csr, float]:
    """The graph with weights of typically `unit`, unless a gain would pass LARGEST_GAIN; and its mean strength."""
    magnitudes = np.empty(len(graph.weights), np.float64)
    weights = np.empty(len(graph.weights), np.int64)
    for e in range(len(weights)):
        magnitudes[e] = abs(graph.weights[e])
    scale = min(unit / typical(magnitudes), LARGEST_GAIN / max(weight_sums(graph).largest, 1))
    for e in range(len(weights)):
        weights[e] = round(graph.weights[e] * scale)
    rescaled = Csr(graph.offsets, graph.neighbors, weights)
    return rescaled, max(total_weight(rescaled) / vertex_count(graph), 1.0)


def anneal_on_host(level: Level, settings: BisectionAnnealSettings, key: int) -> Generator[int, None, Array]:
    """One anneal on the host, as part of a job. Its result may be off balance."""
    inputs, state, _ = set_up(level, np.array([0, level.graph.n]), settings)
    state.at["key"], state.at["sweeps"] = key, settings.sweeps
    yield 500_000
    yield from run_in_steps(bisection_anneal, inputs, state, settings.sweeps + 1, 2 * replicas.sweep_cost(inputs.graph))
    return state.best


KERNEL = Kernel(
    "bisection_anneal",
    bisection_anneal,
    hot=("half_spins", "thresholds", "changes"),
    scratch=("scores", "thresholds", "half_spins", "changes"),
    parallelism=512,
    replica_bits=("spins",),
    replica_numbers=("tilts", "integrals"),
)
