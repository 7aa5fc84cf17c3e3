"""What the replica-parallel annealers share. Twin: kernels/replicas.cuh.

A trajectory is a batch of 64 replicas, and a vertex is one word with a bit for each. An anneal
passes through STAGES temperatures. A replica takes a move whose loss is at most floor(-T ln u); those
thresholds are tabulated once a stage, and each vertex reads 64 in a row from a random place.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, jit, subroutine, u32, u64
from gpusearch.backends.kernels import counters
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.search.csr import Csr, edges, vertex_count

COUNTERS = counters("key step done sweeps merges guests warm best_score")

REPLICAS = simd.LANES
STAGES = 128
GROUP = 4
NOISE_BITS = 11
NOISE_SIZE = 1 << NOISE_BITS
TABLE = NOISE_SIZE + REPLICAS
TEMPERATURE_BITS = 8

# The purposes of random draws. A draw for vertex v has the purpose PER_VERTEX + v.
SWEEP, PARTNER, PER_REPLICA, PER_VERTEX = 0, 1, 2, 2 + REPLICAS

Step = Callable[..., None]


class Schedule(NamedTuple):
    """The temperatures and the resamplings of an anneal. In fixed point, with TEMPERATURE_BITS after the point."""

    temperature: Array
    """A row for each stage, with an entry for each band of vertices."""
    tolerance: Array
    """1/Δβ for the resampling that opens the stage, or 0 for none."""


@jit
def padded(graph: Csr) -> Csr:
    """The graph with loops of weight zero that round each degree up to whole groups, so sweeps need no remainders."""
    n = vertex_count(graph)
    offsets = np.zeros(n + 1, np.uint32)
    for v in range(n):
        offsets[v + 1] = offsets[v] + (i64(len(edges(graph, v))) + GROUP - 1) // GROUP * GROUP
    neighbors = np.empty(offsets[n], np.uint32)
    weights = np.zeros(offsets[n], graph.weights.dtype)
    for v in range(n):
        filled = i64(offsets[v])
        for e in edges(graph, v):
            neighbors[filled], weights[filled] = graph.neighbors[e], graph.weights[e]
            filled += 1
        for loop in range(filled, i64(offsets[v + 1])):
            neighbors[loop] = v
    return Csr(offsets, neighbors, weights)


def sweep_cost(graph: Csr, width: int = 0) -> float:
    """The work of a sweep of a graph before its padding, with weights of `width` bytes if not of their own."""
    return 500 + 6 * graph.n + (len(graph.neighbors) + graph.n) * (1 + (width or graph.weights.itemsize) / 2)


@cache
def noise_table() -> Array:
    """-ln u at evenly spaced u, in fixed point, shuffled, and wrapped so that any 64 in a row can be read."""
    noise = -np.log((np.arange(NOISE_SIZE) + 0.5) / NOISE_SIZE) * NOISE_SIZE
    shuffled = np.random.RandomState(0).permutation(noise.astype(np.int32))
    return np.concatenate([shuffled, shuffled[:REPLICAS]])


@inline
def anneal(
    inputs: Any,
    state: Any,
    steps: int,
    closing_steps: int,
    start: Step,
    resample: Step,
    tabulate: Step,
    sweep: Step,
    close_step: Step,
) -> None:
    """The main loop of every annealer: `at.sweeps` sweeps, then the steps that turn the replicas into one solution."""
    at = state.at
    tabulated = -1
    for _ in range(min(steps, at.sweeps + closing_steps - at.done)):
        if at.done == 0:
            start(inputs, state)
        if at.done < at.sweeps:
            stage = stage_of(at.done, at.sweeps)
            if stage != stage_of(at.done - 1, at.sweeps) and state.schedule.tolerance[stage]:
                resample(inputs, state, stage)
            if stage != tabulated:
                tabulate(inputs, state, stage)
                tabulated = stage
            sweep(inputs, state)
        else:
            close_step(inputs, state)
        at.done += 1
        at.step += 1


@inline
def no_closing(inputs: Any, state: Any) -> None:
    """The closing step of an annealer that has none, as it keeps its best as it goes."""


@inline
def stage_of(sweep: int, sweeps: int) -> int:
    """The stage of a sweep, placed so that even the shortest anneal ends in the last stage."""
    return ((sweep + 1) * STAGES - 1) // sweeps if sweep >= 0 else -1


@inline
def scaled(noise: int, temperature: int) -> int:
    """floor(noise · temperature) for the two fixed-point numbers, without overflow."""
    point = NOISE_BITS + TEMPERATURE_BITS
    return (temperature >> point) * noise + ((temperature & ((1 << point) - 1)) * noise >> point)


@subroutine
def tabulate(inputs: Any, state: Any, stage: int) -> None:
    thresholds, noise, schedule = state.thresholds, inputs.noise, state.schedule
    ceiling = -(simd.lowest_value(thresholds) + 1)
    for band in range(schedule.temperature.shape[1]):
        temperature = schedule.temperature[stage, band]
        table = thresholds[band * TABLE :]
        if temperature < 1 << 32:  # The same, in a form that takes one 32-bit multiply.
            for i in range(TABLE):
                product = i64(u32(noise[i])) * i64(u32(temperature))
                table[i] = min(product >> (NOISE_BITS + TEMPERATURE_BITS), ceiling)
        else:
            for i in range(TABLE):
                table[i] = min(scaled(noise[i], temperature), ceiling)


@inline
def noise_offset(sweep_key: int, v: int) -> int:
    """Where vertex v reads its thresholds: the top bits of a random quadratic in v, a one-multiply hash."""
    x = u64(sweep_key) + u64(v) * u64(simd.rotate(sweep_key, 32) | 1)
    return i64(x * x >> u64(64 - NOISE_BITS))


@inline
def weight_toward(graph: Csr, words: Array, v: int) -> Any:
    """For each replica, the weight of v's edges to neighbours whose bit is set. The graph must be `padded`."""
    return weight_toward_either(graph, -1, words, words, v)


@inline
def weight_toward_either(graph: Csr, mask: int, words: Array, others: Array, v: int) -> Any:
    """The same, by `words` in the replicas of `mask` and by `others` in the rest."""
    total = simd.splat(graph.weights, 0)
    e, end = u64(graph.offsets[v]), u64(graph.offsets[v + 1])
    while e != end:
        for i in range(GROUP):
            weight = simd.splat(total, graph.weights[e + u64(i)])
            u = graph.neighbors[e + u64(i)]
            total = simd.where((words[u] & mask) | (others[u] & ~mask), total + weight, total)
        e += u64(GROUP)
    return total


@subroutine
def choose_replacements(state: Any, noise: Array, stage: int) -> tuple[int, int]:
    """Population annealing's resampling, as a comparison of each replica with the one `partner` places above it.

    A replica that trails by d is replaced with probability 1 - exp(-Δβ d). To first order in Δβ that is
    resampling in proportion to exp(Δβ · score), and it loses fewer families to chance.
    Returns the mask of the replaced replicas, and `partner`.
    """
    key = state.at.key
    step = state.at.step
    scores = state.scores
    tolerance = state.schedule.tolerance[stage]
    partner = 1 + random_below(key, step, PARTNER, REPLICAS - 1)
    replaced = 0
    for replica in range(REPLICAS):
        margin = scaled(noise[random_below(key, step, PER_REPLICA + replica, NOISE_SIZE)], tolerance)
        if scores[(replica + partner) % REPLICAS] - scores[replica] > margin:
            replaced |= 1 << replica
    return replaced, partner


@inline
def replace_replicas(words: Array, replaced: int, partner: int) -> None:
    for v in range(len(words)):
        words[v] = (words[v] & ~replaced) | (simd.rotate(words[v], partner) & replaced)


@inline
def take_best_replica(scores: Array) -> tuple[int, int]:
    """The highest score, and its first replica. That is struck off, so that the next call gives the runner-up."""
    best = 0
    for replica in range(len(scores)):
        best = replica if scores[replica] > scores[best] else best
    highest = scores[best]
    scores[best] = simd.lowest_value(scores)
    return highest, best
