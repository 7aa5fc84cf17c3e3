"""Annealing of 64 replicas for the vertex separator. Twin: kernels/separator_anneal.cu.

A vertex moves between the separator and a shore. An edge between the shores is allowed, at about
the cost of covering it, so the paper's 1-move becomes two local moves. A shore that is over its limit
raises its price. Shore 0 is also paid to reach its limit, as lopsided separators are the lighter ones.

An anneal is `at.sweeps` sweeps, and one more step that copies the best replica into `best`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, subroutine, u32
from gpusearch.backends.kernels import Kernel
from gpusearch.backends.rng import random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.annealers import RepairedAnnealer
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context
from gpusearch.problems.separator.instance import Separator
from gpusearch.problems.separator.merging import merge
from gpusearch.problems.separator.repair import SEPARATOR, lightest_first, repair
from gpusearch.search import replicas, steering
from gpusearch.search.csr import vertex_count
from gpusearch.search.replicas import PER_VERTEX, REPLICAS, SWEEP, Schedule
from gpusearch.search.saving import Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.steering import PRICE_BITS, RESOLUTION, SteeredInputs
from gpusearch.search.temperatures import AnnealSettings, Bands

SOFTEST = 6.5
"""With edges any cheaper, one shore becomes empty."""


@dataclass(frozen=True)
class SeparatorAnnealSettings(AnnealSettings):
    """The settings of any anneal, and those of the penalties that keep a separator feasible."""

    stiffness: float = setting(1.0, 0.001, 1000)
    """Scales how fast the price of an overfull shore rises."""
    softness: float = setting(0.0, 0, 1000)
    """An edge between the shores costs softness · mean degree · (limit / n)^1.5 times less, if that is over 1.

    In a dense graph the full shore's price is so high that its vertices are cheap to give up. The power is a fit
    to random graphs with limits from 0.4 n to 0.8 n.
    """
    degrees: tuple[int, ...] = setting((0, 2**31 - 1))
    """It is left out unless the mean degree is between these."""


class SeparatorState(NamedTuple):
    """One trajectory of the separator's annealer: 64 replicas of both shores."""

    at: Any
    schedule: Schedule
    in_zero: Array
    in_one: Array
    sizes: Array
    """A row of replicas for each shore, as `integrals` has."""
    integrals: Array
    scores: Array
    best: Array
    thresholds: Array
    half_in_zero: Array
    half_in_one: Array
    changes: Array


@TrajectoryKernel
def separator_anneal(inputs: SteeredInputs, state: SeparatorState, steps: int) -> None:
    replicas.anneal(inputs, state, steps, 1, start, resample, replicas.tabulate, sweep, close_step)


@subroutine
def start(inputs: SteeredInputs, state: SeparatorState) -> None:
    """Begin an anneal. A warm anneal starts every replica from `best`; any other starts with both shores empty."""
    in_zero = in_one = 0
    for v in range(len(state.best)):
        label = state.best[v] if state.at.warm else SEPARATOR
        state.in_zero[v], state.in_one[v] = -i64(label == 0), -i64(label == 1)
        in_zero, in_one = in_zero + (label == 0), in_one + (label == 1)
    for replica in range(2 * REPLICAS):
        state.sizes[replica] = in_zero if replica < REPLICAS else in_one
        state.integrals[replica] = 0


@subroutine
def sweep(inputs: SteeredInputs, state: SeparatorState) -> None:
    at, graph = state.at, inputs.graph
    sweep_key = random_word(at.key, at.step, SWEEP)
    zero = simd.splat(inputs.loads, 0)
    one = simd.splat(inputs.loads, 1)
    limit = simd.splat(state.sizes, inputs.limit)
    for chunk in range(len(inputs.chunks) - 1):
        size_zero, size_one = simd.load(state.sizes, 0), simd.load(state.sizes, REPLICAS)
        price_zero = steering.steer(inputs, state.integrals, 0, size_zero - limit, -inputs.max_price)
        price_one = steering.steer(inputs, state.integrals, REPLICAS, size_one - limit, 0)
        into_zero = into_one = zero
        for v in range(u32(inputs.chunks[chunk]), u32(inputs.chunks[chunk + 1])):
            in_shore = state.in_zero[v] | state.in_one[v]
            # The shore that the move is about: v's own, or a random one.
            shores = state.in_one[v] | (~in_shore & random_word(at.key, at.step, PER_VERTEX + v))
            clashes = replicas.weight_toward_either(graph, shores, state.in_zero, state.in_one, v)
            worth = simd.splat(zero, inputs.loads[v]) - simd.where(shores, price_one, price_zero) - clashes
            thresholds = simd.load(state.thresholds, inputs.tables[v] + replicas.noise_offset(sweep_key, v))
            moves = simd.where(in_shore, worth, zero - worth) <= thresholds
            change = simd.where(in_shore, zero - one, one)
            into_zero = simd.where(moves & ~shores, into_zero + change, into_zero)
            into_one = simd.where(moves & shores, into_one + change, into_one)
            state.in_zero[v] ^= moves & ~shores
            state.in_one[v] ^= moves & shores
        simd.store(state.sizes, 0, size_zero + simd.convert(limit, into_zero))
        simd.store(state.sizes, REPLICAS, size_one + simd.convert(limit, into_one))


@subroutine
def score_replicas(inputs: SteeredInputs, state: SeparatorState) -> None:
    """The shores' weight, less a penalty for each edge between them, less the price of their excess size."""
    scores = simd.splat(state.scores, 0)
    for v in range(vertex_count(inputs.graph)):
        clashes = simd.convert(scores, replicas.weight_toward(inputs.graph, state.in_one, v))
        scores = simd.where(state.in_zero[v], scores - clashes, scores)
        scores = simd.where(state.in_zero[v] | state.in_one[v], scores + simd.splat(scores, inputs.loads[v]), scores)
    simd.store(state.scores, 0, scores)
    for i in range(2 * REPLICAS):
        state.scores[i % REPLICAS] -= (state.sizes[i] - inputs.limit) * (state.integrals[i] >> PRICE_BITS)


@inline
def resample(inputs: SteeredInputs, state: SeparatorState, stage: int) -> None:
    score_replicas(inputs, state)
    replaced, partner = replicas.choose_replacements(state, inputs.noise, stage)
    for words in (state.in_zero, state.in_one):
        replicas.replace_replicas(words, replaced, partner)
    for values in (state.sizes, state.integrals):
        steering.replace_rows(values, state.scores, replaced, partner)


@inline
def close_step(inputs: SteeredInputs, state: SeparatorState) -> None:
    score_replicas(inputs, state)
    state.at.best_score, replica = replicas.take_best_replica(state.scores)
    for v in range(len(state.best)):
        state.best[v] = SEPARATOR - 2 * (state.in_zero[v] >> replica & 1) - (state.in_one[v] >> replica & 1)


class Anneal(RepairedAnnealer[Separator]):
    """Anneals shores with penalties, which the host then repairs and merges."""

    Settings = SeparatorAnnealSettings
    kernel = Kernel(
        "separator_anneal",
        separator_anneal,
        hot=("half_in_zero", "half_in_one", "thresholds", "changes"),
        scratch=("scores", "thresholds", "half_in_zero", "half_in_one", "changes"),
        parallelism=512,
        replica_bits=("in_zero", "in_one"),
        replica_numbers=("sizes", "integrals"),
    )

    @classmethod
    def suits(cls, instance: Separator, settings: SeparatorAnnealSettings) -> bool:
        return min(settings.degrees) <= instance.problem.graph.mean_degree <= max(settings.degrees)

    @classmethod
    def cost_of_sweep(cls, instance: Separator) -> float:
        return 3 * replicas.sweep_cost(instance.problem.graph, width=2)

    def __init__(self, instance: Separator, settings: SeparatorAnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        (graph, exact_loads, limit), (order, classes) = self.instance.problem, self.instance.sweep_order
        self.order = order
        graph = graph.renumbered(order)
        loads = steering.rounded_loads(exact_loads[order])
        lighter = np.minimum(np.repeat(loads, graph.degrees), loads[graph.neighbors])
        graph = graph._replace(weights=RESOLUTION * lighter)
        unit = RESOLUTION * max(float(np.median(loads)), 1)
        worth = min(max(1, settings.softness * graph.mean_degree * (limit / graph.n) ** 1.5), SOFTEST)
        loads = np.rint(RESOLUTION * worth * loads).astype(np.int64)
        self.bands = Bands.by_strength(graph.strengths(), unit)
        stiffness = settings.stiffness * unit * worth * max(1 / 200, 4 / graph.n)
        self.inputs = steering.steered_inputs(
            graph, loads, classes, self.bands, limit, stiffness, int(2 * unit * worth)
        )
        n, kind = graph.n, self.inputs.loads.dtype
        self.state = SeparatorState(
            at=np.zeros((), replicas.COUNTERS)[()],
            schedule=self.bands.schedule(settings),
            in_zero=np.zeros(n, np.int64),
            in_one=np.zeros(n, np.int64),
            sizes=np.zeros(2 * REPLICAS, np.int64),
            integrals=np.zeros(2 * REPLICAS, np.int64),
            scores=np.zeros(REPLICAS, np.int64),
            best=np.zeros(n, np.uint8),
            thresholds=self.bands.empty_thresholds(kind),
            half_in_zero=np.zeros(n, np.uint32),
            half_in_one=np.zeros(n, np.uint32),
            changes=np.zeros(2 * steering.CHANGES, np.int32),
        )

    def first_replica(self, words: dict[str, Array]) -> Array:
        return (SEPARATOR - 2 * (words["in_zero"][0] & 1) - (words["in_one"][0] & 1)).astype(np.uint8)

    def merged(self, found: Snapshot, partners: list[Elite]) -> Snapshot:
        labels = found["labels"]
        for partner in partners:
            merge(self.instance.problem, labels, partner.labels)
        return {"score": self.instance.score(labels), "labels": labels}

    def repair(self, labels: Array, key: int) -> tuple[int, Array] | None:
        problem = self.instance.problem
        feasible = repair(problem, labels, lightest_first(problem, np.random.default_rng(key)))
        return (self.instance.score(labels), labels) if feasible else None
