"""Annealing in which a model's registers follow each move, on the host.

A move flips one variable, or two that share a register, and sets each register that they touch to its best value. So it
keeps an inequality, where single flips would have to break it and then carry through the bits of its slack.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, kernel, subroutine
from gpusearch.backends.rng import random_word
from gpusearch.graph import Array
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.problems.maxcut.dense import flips, matrix
from gpusearch.problems.maxcut.dense.annealers import feasible_range
from gpusearch.problems.maxcut.dense.flips import FlipState
from gpusearch.problems.maxcut.dense.matrix import Matrix
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.problems.maxcut.dense.registers import Registers
from gpusearch.search import chains, csr, replicas
from gpusearch.search.csr import Csr, edges
from gpusearch.search.ranking import NONE
from gpusearch.search.replicas import NOISE_SIZE, PER_VERTEX
from gpusearch.search.settings import setting
from gpusearch.search.slices import Steps, run_in_slices

if TYPE_CHECKING:
    from gpusearch.problems.maxcut.instance import MaxCut

PAIRS = 8
"""The pairs that a sweep proposes for each 1. A 0 gets one, as there are usually far more of those."""


@dataclass(frozen=True)
class SlackSettings:
    sweeps: int = setting(100, 1)
    growth: float = setting(1.1, 1, 10)


class SlackInputs(NamedTuple):
    matrix: Matrix
    registers: Registers
    ties: Csr
    """Joins each variable v that is no register's bit to n + r, for each register r that it is coupled to."""
    movers: Array
    noise: Array


class Slack(OnMatrix, HostMember["MaxCut"]):
    Settings = SlackSettings

    @classmethod
    def suits(cls, instance: "MaxCut", settings: Any) -> bool:
        return len(instance.registers.bits) > 0

    @classmethod
    def first_cost(cls, instance: "MaxCut", settings: SlackSettings) -> float:
        return settings.sweeps * _sweep_cost(instance.matrix)

    def perform(self, job: Job) -> Steps:
        model, settings = self.instance.matrix, self.settings
        hot, cold = self._temperatures * 2 ** np.random.default_rng(job.seed).uniform([-0.5, -1], [1.5, 1])
        state = flips.make_state(model)._replace(schedule=chains.schedule(hot, cold, np.geomspace))
        sweeps = int(settings.sweeps * settings.growth ** min(job.number, 30 / np.log2(settings.growth + 1e-9)))
        state.at["key"], state.at["sweeps"], state.at["warm"] = job.seed, sweeps, 1
        yield from run_in_slices(anneal, self._inputs, state, sweeps, _sweep_cost(model))
        return int(state.at["best_score"]), self.from_kernel(state.best)

    @cached_property
    def _inputs(self) -> SlackInputs:
        model, registers = self.instance.matrix, self.instance.registers
        movers = np.setdiff1d(np.arange(model.n), registers.bits)
        tied, places = np.nonzero(model.rows[registers.bits[registers.starts[:-1]]][:, movers])
        ties = csr.from_edges(model.n + len(registers.starts), movers[places], model.n + tied, np.ones(len(tied)))
        return SlackInputs(model, registers, ties, movers, replicas.noise_table())

    @cached_property
    def _temperatures(self) -> Array:
        return feasible_range(anneal, self._inputs, [flips.make_state(self.instance.matrix) for _ in range(2)])


def _sweep_cost(model: Matrix) -> float:
    return model.n * (350 + 0.2 * model.row_cost)


@kernel
def anneal(inputs: SlackInputs, state: FlipState, steps: int) -> None:
    chains.anneal(inputs, state, steps, flips.start, sweep)


@subroutine
def sweep(inputs: SlackInputs, state: FlipState) -> None:
    ties = inputs.ties
    for v in inputs.movers:
        for attempt in range(1 + PAIRS):
            word, partner = random_word(state.at.key, state.at.step, PER_VERTEX + 16 * v + attempt), NONE
            if attempt:
                if (attempt > 1 and not state.bits[v]) or len(edges(ties, v)) == 0:
                    break
                partner = neighbour(ties, neighbour(ties, v, word >> 11), word >> 37)
                if partner == v:
                    continue
            if gain(inputs, state, v, partner) >= -state.thresholds[word & NOISE_SIZE - 1]:
                make(inputs, state, v, partner)
    chains.keep_if_best(state)


@inline
def neighbour(ties: Csr, v: int, word: int) -> int:
    return i64(ties.neighbors[ties.offsets[v] + ((word & 0x3FFFFFF) * len(edges(ties, v)) >> 26)])


@inline
def gain(inputs: SlackInputs, state: FlipState, v: int, partner: int) -> float:
    """It only guides the search, so floats will do. The score comes of the flips that are made."""
    rows, ties = inputs.matrix.rows, inputs.ties
    mine, theirs = 1 - 2 * i64(state.bits[v]), 0 if partner == NONE else 1 - 2 * i64(state.bits[partner])
    total = float(matrix.gain(state, v) + theirs * (state.slopes[partner] - 2 * mine * rows[v, partner]))
    for mover in (v, partner):
        if mover == NONE:
            break
        for e in edges(ties, mover):
            register = ties.neighbors[e] - len(rows)
            lowest = inputs.registers.bits[inputs.registers.starts[register]]
            if mover == v or rows[lowest, v] == 0:
                shift = -mine * rows[lowest, v] - theirs * rows[lowest, partner]
                total += best_value(inputs, state, register, 2 * shift)[1]
    return total


@inline
def best_value(inputs: SlackInputs, state: FlipState, register: int, shift: int) -> tuple[int, float]:
    """The top of the register's parabola, if `shift` is added to its slope; and the gain of going there."""
    bits, first, last = inputs.registers.bits, inputs.registers.starts[register], inputs.registers.starts[register + 1]
    value = 0
    for i in range(first, last):
        value |= i64(state.bits[bits[i]]) << i - first
    bend = inputs.matrix.rows[bits[first], bits[first + 1]] / 2
    slope = state.slopes[bits[first]] + shift + bend * (1 - 2 * (value & 1))
    step = min(max(np.floor(slope / (2 * bend) + 0.5), -value), (1 << last - first) - 1 - value)
    return value + int(step), step * (slope - bend * step)


@subroutine
def make(inputs: SlackInputs, state: FlipState, v: int, partner: int) -> None:
    ties, (starts, bits) = inputs.ties, inputs.registers
    for mover in (v, partner):
        if mover != NONE:
            matrix.flip(inputs.matrix, state, mover)
    for mover in (v, partner):
        for e in edges(ties, mover if mover != NONE else v):
            register = ties.neighbors[e] - len(state.best)
            value = best_value(inputs, state, register, 0)[0]
            for i in range(starts[register], starts[register + 1]):
                if state.bits[bits[i]] != value >> i - starts[register] & 1:
                    matrix.flip(inputs.matrix, state, bits[i])
