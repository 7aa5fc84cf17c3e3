"""A genetic search over variable-depth moves, after Merz and Freisleben, for penalties with no visible structure.

A move is a chain of best flips, each of a variable that has not flipped yet, cut back to its best point. So it
can break a constraint and mend it again, as with the bits of a slack variable.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import inline, kernel
from gpusearch.backends.kernels import counters
from gpusearch.backends.rng import random_below, random_word
from gpusearch.backends.simd import LANES
from gpusearch.graph import Array
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.pool import Elites
from gpusearch.problems.maxcut.dense import matrix
from gpusearch.problems.maxcut.dense.matrix import Matrix
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.search.settings import setting
from gpusearch.search.slices import SLICE, Steps

COUNTERS = counters("key step best_score score flips born idle")
MOTHER, FATHER, ORDER, PER_VARIABLE = range(4)


@dataclass(frozen=True)
class DepthSettings:
    population: int = setting(40, 2, 1000)
    depth: int = setting(50, 1)
    """A chain ends after this many flips without a new best."""
    patience: int = setting(200, 1)
    """A population ends after this many children in a row have failed to enter it."""


class Colony(NamedTuple):
    at: Any
    bits: Array
    slopes: Array
    best: Array
    locked: Array
    chain: Array
    members: Array
    scores: Array


class Depth(OnMatrix, HostMember):
    Settings = DepthSettings

    @classmethod
    def first_cost(cls, instance: Any, settings: DepthSettings) -> float:
        return settings.population * instance.matrix.n * _flip_cost(instance.matrix)

    def propose(self, rng: np.random.Generator) -> Job:
        """Every other population has the best so far among its founders."""
        return Job(Elites([self.pool.best]), 1) if self.started % 2 else Job()

    def perform(self, job: Job) -> Steps:
        model, settings = self.instance.matrix, self.settings
        colony = Colony(
            at=np.zeros((), COUNTERS)[()],
            locked=np.zeros(len(model.slopes), np.int8),
            chain=np.zeros(model.n, np.int64),
            members=np.random.default_rng(job.seed).integers(2, size=(settings.population, model.n), dtype=np.uint8),
            scores=np.zeros(settings.population, np.int64),
            **matrix.make_arrays(model),
        )
        colony.at["key"] = job.seed
        for parent in job.parents:
            colony.members[0] = self.to_kernel(parent.labels)
        while colony.at["idle"] < settings.patience:
            yield int(breed(model, colony, settings.depth, int(SLICE / _flip_cost(model))) * _flip_cost(model))
        return int(colony.scores.max()), self.from_kernel(colony.members[colony.scores.argmax()])


def _flip_cost(model: Matrix) -> float:
    return 40 + 1.5 * model.row_cost


@kernel
def breed(model: Matrix, colony: Colony, depth: int, flips: int) -> int:
    """Improve the founders, and then children, until about so many flips are made; returns how many."""
    at, size = colony.at, len(colony.scores)
    if at.born == 0:
        matrix.start_from_best(model, colony)
    at.flips = 0
    while at.flips <= flips:
        mother = at.born if at.born < size else random_below(at.key, at.born, MOTHER, size)
        father = at.born if at.born < size else random_below(at.key, at.born, FATHER, size)
        cross(model, colony, mother, father)
        while make_chain(model, colony, depth):
            pass
        admit(colony)
        at.born += 1
    return at.flips


@inline
def cross(model: Matrix, colony: Colony, mother: int, father: int) -> None:
    """The child has what its parents share, and random bits elsewhere. That of a single parent is a mutant."""
    at = colony.at
    mutates = mother == father and at.born >= len(colony.scores)
    for v in range(len(colony.best)):
        word = random_word(at.key, at.born, PER_VARIABLE + v)
        bit = colony.members[mother if word & 1 else father, v] ^ (mutates and word & 14 == 0)
        if bit != colony.bits[v]:
            matrix.flip(model, colony, v)
            at.flips += 1
    at.flips += len(colony.best) // 16


@inline
def make_chain(model: Matrix, colony: Colony, depth: int) -> bool:
    """Whether it gained."""
    at, n = colony.at, len(colony.best)
    before = highest = at.score
    made = kept = 0
    while made < min(n, kept + depth):
        at.step += 1
        v = next_flip(colony, random_below(at.key, at.step, ORDER, n))
        matrix.flip(model, colony, v)
        colony.locked[v], colony.chain[made] = 1, v
        made += 1
        if at.score > highest:
            highest, kept = at.score, made
    for i in range(made):
        colony.locked[colony.chain[i]] = 0
        if i >= kept:
            matrix.flip(model, colony, colony.chain[i])
    at.flips += 2 * made - kept
    return highest > before


@inline
def next_flip(colony: Colony, start: int) -> int:
    """The first flip from `start` on that gains; if there is none, the one that loses least."""
    lowest, zero = simd.splat(colony.slopes, simd.lowest_value(colony.slopes)), simd.splat(colony.slopes, 0)
    highest, chosen, first, ahead = lowest, 0, start & -LANES, -1 << (start & 63)
    for _ in range(len(colony.slopes) // LANES + 1):
        locked = simd.load(colony.locked, first)
        gains = simd.where(locked == simd.splat(locked, 0), matrix.gains(colony, first), lowest)
        gaining = (gains > zero) & ahead
        if gaining:
            return first + simd.first_bit(gaining)
        if gains > highest:
            highest = simd.splat(gains, simd.largest(gains))
            chosen = first + simd.first_bit(gains == highest)
        first, ahead = first + LANES if first + LANES < len(colony.slopes) else 0, -1
    return chosen


@inline
def admit(colony: Colony) -> None:
    """A founder takes its own place, and a child that of the worst, if it is better and its score is new."""
    at, scores = colony.at, colony.scores
    place, is_new = min(at.born, len(scores) - 1), True
    for i in range(len(scores) if at.born >= len(scores) else 0):
        place, is_new = i if scores[i] < scores[place] else place, is_new and scores[i] != at.score
    at.idle += 1
    if at.born < len(scores) or (is_new and at.score > scores[place]):
        scores[place], at.idle = at.score, 0
        for v in range(len(colony.best)):
            colony.members[place, v] = colony.bits[v]
