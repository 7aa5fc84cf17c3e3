"""Annealing of an independent set with weights. Twin: kernels/clique_anneal.cu. A step is a sweep.

A move takes a vertex in, evicts its neighbours, and takes in whatever that lets gain. It is undone if the whole has
lost too much. Every move whose first part is good enough is tried, and some others at random: a vertex with many
neighbours in the set may well be worth it once they are replaced. A move costs about the degrees of the vertices
that change, however large the graph is.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import i64, inline, subroutine, u32, u64
from gpusearch.backends.kernels import Kernel
from gpusearch.backends.rng import random_word
from gpusearch.backends.simd import LANES
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.search import chains, replicas
from gpusearch.search.csr import Csr, edges
from gpusearch.search.ranking import round_up
from gpusearch.search.replicas import PER_VERTEX, SWEEP, Schedule
from gpusearch.search.stepping import run_in_steps


class SetInputs(NamedTuple):
    """What all trajectories of the set annealer share."""

    offsets: Array
    neighbors: Array
    loads: Array
    rarity: int
    """A sweep tries one in 2**rarity of the moves whose first insertion loses too much."""
    noise: Array


class SetState(NamedTuple):
    """One trajectory of the set annealer."""

    at: Any
    schedule: Schedule
    bits: Array
    """The padding counts as inside the set, and so never moves."""
    gains: Array
    """A vertex's weight, less that of its neighbours in the set."""
    best: Array
    thresholds: Array
    log: Array
    """The vertices that the present move has changed."""


def make_inputs(graph: Csr, loads: Array, specialised: bool) -> SetInputs:
    narrow = specialised and int(graph.degrees.max(initial=0) + 1) * int(loads.max(initial=0)) < 2**31
    return SetInputs(
        graph.offsets,
        graph.neighbors,
        loads.astype(np.int32 if narrow else np.int64),
        _rarity(graph),
        replicas.noise_table(),
    )


def make_state(inputs: SetInputs) -> SetState:
    n, kind = len(inputs.loads), inputs.loads.dtype
    arrays: dict[str, Any] = {
        "bits": np.ones(round_up(n), np.uint8),
        "gains": np.zeros(round_up(n), kind),
        "best": np.zeros(n, np.uint8),
    }
    return SetState(
        **chains.make_arrays(kind), **arrays, log=np.zeros(int(np.diff(inputs.offsets).max()) + 256, np.int32)
    )


def sweep_cost(graph: Csr) -> float:
    return 200 + graph.n * (15 + (130 + 30 * graph.mean_degree) / 2 ** _rarity(graph))


def _rarity(graph: Csr) -> int:
    return int(np.clip(2 * np.log2(1 + graph.mean_degree / 4), 1, 9))


def schedule(inputs: SetInputs, heat: float = 1, chill: float = 1) -> Schedule:
    """The temperatures for this graph.

    The more neighbours, the more ways there are to lose a vertex, and the colder a good set must be kept.
    """
    loads = inputs.loads
    hot = np.quantile(loads, 0.6) / (3.8 + 0.7 * np.log(1 + len(inputs.neighbors) / len(loads)))
    return chains.schedule(hot * heat, chill * max(hot / 20, min(0.09, hot / 2)))


def on_host(inputs: SetInputs, cost: float, sweeps: int, key: int) -> Generator[int, None, Array]:
    state = make_state(inputs)._replace(schedule=schedule(inputs))
    state.at["key"], state.at["sweeps"] = key, sweeps
    yield from run_in_steps(clique_anneal, inputs, state, sweeps, cost)
    return state.best


@TrajectoryKernel
def clique_anneal(inputs: SetInputs, state: SetState, steps: int) -> None:
    chains.anneal(inputs, state, steps, start, sweep)


@inline
def start(inputs: SetInputs, state: SetState) -> None:
    """Begin an anneal. A warm anneal starts from `best`, and any other from the empty set. Neither is a result."""
    state.at.score = 0
    for v in range(len(state.best)):
        state.bits[v], state.gains[v] = 0, inputs.loads[v]
    for v in range(len(state.best)):
        if state.at.warm and state.best[v]:
            toggle(inputs, state, u32(v))
    state.at.best_score = -1


@inline
def toggle(inputs: SetInputs, state: SetState, v: int) -> None:
    change = (1 - 2 * i64(state.bits[v])) * inputs.loads[v]
    state.bits[v] ^= 1
    state.at.score += change
    for e in edges(inputs, v):
        state.gains[inputs.neighbors[e]] -= change


@inline
def insert(inputs: SetInputs, state: SetState, v: int, logged: int) -> int:
    for e in edges(inputs, v):
        if state.bits[inputs.neighbors[e]]:
            toggle(inputs, state, inputs.neighbors[e])
            state.log[u64(logged)] = inputs.neighbors[e]
            logged += 1
    toggle(inputs, state, u32(v))
    state.log[u64(logged)] = v
    return logged + 1


@inline
def may_follow(inputs: SetInputs, state: SetState, x: int, v: int, logged: int) -> bool:
    """Whether x gains by coming in, without evicting v."""
    if state.gains[x] <= 0 or state.bits[x] or logged + len(edges(inputs, x)) >= len(state.log):
        return False
    evicts = False
    for e in edges(inputs, x):
        evicts |= inputs.neighbors[e] == v
    return not evicts


@inline
def attempt(inputs: SetInputs, state: SetState, v: int, least: int) -> None:
    before = state.at.score
    logged = insert(inputs, state, v, 0)
    seen = 0
    while seen < logged:
        u, seen = u32(state.log[u64(seen)]), seen + 1
        if not state.bits[u]:
            for e in edges(inputs, u):
                if may_follow(inputs, state, inputs.neighbors[e], v, logged):
                    logged = insert(inputs, state, i64(inputs.neighbors[e]), logged)
    if state.at.score - before < least:
        for i in range(logged):
            toggle(inputs, state, u32(state.log[u64(i)]))


@inline
def worth_trying(state: SetState, first: int, least: Any, coins: int, rare: int) -> int:
    """Which of 64 vertices to try.

    A move without gain is taken half of the time, or a sweep would swap the same pairs back and forth.
    """
    gains, bits = simd.load(state.gains, first), simd.load(state.bits, first)
    return (bits == simd.splat(bits, 0)) & ((gains > simd.splat(gains, 0)) | (least <= gains) & coins | rare)


@subroutine
def sweep(inputs: SetInputs, state: SetState) -> None:
    at = state.at
    sweep_key = random_word(at.key, at.step, SWEEP)
    for first in range(0, len(state.gains), LANES):
        offset = replicas.noise_offset(sweep_key, first)
        least = simd.splat(state.gains, 0) - simd.load(state.thresholds, offset)
        coins = rare = random_word(at.key, at.step, PER_VERTEX + first)
        for i in range(1, inputs.rarity):
            rare &= random_word(at.key, at.step, PER_VERTEX + first + i)
        ahead = worth_trying(state, first, least, coins, rare)
        while ahead:
            place = simd.first_bit(ahead)
            attempt(inputs, state, first + place, -state.thresholds[offset + place])
            ahead = worth_trying(state, first, least, coins, rare) & (-2 << place)
    chains.keep_if_best(state)


KERNEL = Kernel("clique_anneal", clique_anneal, ("gains", "bits", "thresholds"), ("thresholds", "log"), gain="loads")
