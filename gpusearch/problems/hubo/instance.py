"""A polynomial or a formula prepared for the search: whole gains, no fixed variables, numbered for sweeps."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array
from gpusearch.memory import require_memory
from gpusearch.polynomial import Polynomial
from gpusearch.portfolio.constraints.views import HasConstraints, Priced
from gpusearch.portfolio.instance import INITIAL_WORK, Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.hubo import anneal_kernel
from gpusearch.problems.hubo.anneal_kernel import HuboInputs
from gpusearch.problems.hubo.repair import Repair
from gpusearch.problems.hubo.rows import as_rows
from gpusearch.problems.hubo.slots import colours_of, slots_of
from gpusearch.problems.hubo.temperatures import Temperatures, guessed_bands, piloted
from gpusearch.problems.hubo.terms import FREE, SearchTerms, flip_gains, score_of, terms_of
from gpusearch.search import replicas
from gpusearch.search.stepping import Steps, run_in_steps
from gpusearch.search.temperatures import Bands, typical
from gpusearch.search.weights import DECIMAL_ERROR, MAX_TOTAL, Integers, to_integers

FEWEST_SWEEPS, MOST_SWEEPS = 16, 300
"""Of the first answer."""
LONGEST_PILOT = 2 * 10**6
"""Beyond this much work a sweep, the pilot would delay the first anneals more than it could improve them."""
HARDNESS = 4
"""A hard clause's penalty, over the most that one of its variables, or a typical one, can gain by itself."""


class Hubo(HasConstraints):
    """A sum of terms of any length. Its constraints are its hard clauses."""

    grouped = None

    def __init__(self, model: Polynomial, variant: Variant, preparation: Preparation) -> None:
        stated = model.terms
        require_memory(100 * len(stated.variables) + 4 * int(stated.lengths @ stated.lengths), f"a search on {model}")
        self._fixed = np.full(model.n, FREE, np.uint8)
        if variant.fixed is not None:
            self._fixed[variant.fixed[0]] = variant.fixed[1]
        gains, scale, grain = _gains_of(model, 1 if variant.maximize else -1)
        soft, constant = terms_of(model, ~stated.is_hard, gains, self._fixed)
        hard, broken = terms_of(model, stated.is_hard, np.full(model.m, -1), self._fixed)
        if broken:
            raise InfeasibleError("the model is infeasible: a hard clause is empty, or the fixed labels falsify it")

        scale = scale.times(1, constant)
        self._ceiling = scale.merit(int(np.maximum(soft.gains, 0).sum()))
        # Rounding away from zero keeps each sign, so a score meets the bound only if every term is satisfied.
        factor = max(1, int(grain / scale.unit))
        soft = soft._replace(gains=np.sign(soft.gains) * -(-np.abs(soft.gains) // factor))
        self.scale = scale.times(factor)

        free = np.flatnonzero(self._fixed == FREE)
        colours = colours_of(soft.followed_by(hard), model.n)[free]
        self._variables = free[np.argsort(colours, kind="stable")]
        """The model's variable for each label."""
        self._classes = np.append(0, np.cumsum(np.bincount(colours))).astype(np.int32)
        numbers = np.zeros(model.n, np.int64)
        numbers[self._variables] = np.arange(len(free))
        self._soft = soft.renumbered(numbers)
        self._hard = hard.renumbered(numbers)

        self.size = len(free)
        self.entries = len(soft.literals) + len(hard.literals)
        self.bound = int(np.maximum(soft.gains, 0).sum())
        self.least_feasible = int(np.minimum(soft.gains, 0).sum())

    @property
    def ceiling(self) -> Fraction:
        return self._ceiling

    @cached_property
    def priced(self) -> Priced | None:
        return as_rows(self._soft, self._hard, self.size) if len(self._hard.gains) else None

    @cached_property
    def inputs(self) -> HuboInputs:
        slots = slots_of(self._penalised, self.size)
        return HuboInputs(self._penalised, slots, self._classes, self._guessed_bands.tables, replicas.noise_table())

    @cached_property
    def temperatures(self) -> Temperatures:
        # Penalties set the guess's scale, so with any it must end colder to settle the soft clauses.
        guess = Temperatures(self._guessed_bands, 1 / HARDNESS if len(self._hard.gains) else 1)
        return guess if anneal_kernel.sweep_cost(self.inputs) > LONGEST_PILOT else piloted(self.inputs, guess)

    @cached_property
    def _guessed_bands(self) -> Bands:
        return guessed_bands(self._penalised, self.size)

    @cached_property
    def _penalised(self) -> SearchTerms:
        """The annealer's terms, in which a hard clause has a penalty."""
        hard = self._hard
        if not len(hard.gains):
            return self._soft
        strengths = self._soft.sums(np.abs(self._soft.gains), self.size)
        strongest = np.maximum.reduceat(strengths[hard.variables], hard.offsets[:-1].astype(np.int64))
        penalties = np.minimum(HARDNESS * np.maximum(strongest, typical(strengths)), MAX_TOTAL / len(hard.gains))
        return self._soft.followed_by(hard._replace(gains=-1 - penalties.astype(np.int64)))

    def first(self) -> Array:
        return np.zeros(self.size, np.uint8)

    def initial_heuristic(self, seed: int) -> Steps:
        if not self.size:
            return None
        cost = anneal_kernel.sweep_cost(self.inputs)
        state = anneal_kernel.make_state(self.inputs, self._guessed_bands)
        sweeps = int(np.clip(INITIAL_WORK / cost, FEWEST_SWEEPS, MOST_SWEEPS))
        state.at["key"], state.at["sweeps"] = seed, sweeps
        yield from run_in_steps(anneal_kernel.hubo_anneal, self.inputs, state, sweeps, cost)
        return self.made_feasible(state.best, seed)

    def made_feasible(self, labels: Array, key: int) -> tuple[int, Array]:
        """The score and the labels, after a repair of any hard clauses that they break."""
        score = self.score(labels)
        if score >= self.least_feasible:
            return score, labels
        walked = self._repair.of(labels, flip_gains(self._soft, labels), key)
        return max((score, labels), (self.score(walked), walked), key=lambda found: found[0])

    @cached_property
    def _repair(self) -> Repair:
        return Repair(self._hard, self.size)

    def score(self, labels: Array) -> int:
        """The gains of the true terms.

        An infeasible solution is below `least_feasible`, by the hard clauses that it breaks.
        """
        broken = -score_of(self._hard, labels)
        return self.least_feasible - broken if broken else score_of(self._soft, labels)

    def neighbours(self, labels: Array) -> Iterator[tuple[int, Array]]:
        score = self.score(labels)
        gains = flip_gains(self._soft, labels)
        feasible = np.flatnonzero(flip_gains(self._hard, labels) == 0)
        for v in feasible[np.argsort(-gains[feasible], kind="stable")]:
            flipped = labels.copy()
            flipped[v] ^= 1
            yield score + int(gains[v]), flipped

    def lift(self, labels: Array) -> Array:
        solution = self._fixed.copy()
        solution[self._variables] = labels
        return solution

    def project(self, solution: Array) -> Array:
        return solution[self._variables]

    def strengths(self) -> Array:
        return self._penalised.sums(np.abs(self._penalised.gains), self.size)


def _gains_of(model: Polynomial, sign: int) -> Integers:
    """What each term scores when it is true. `sign` is 1 to maximise."""
    coefficients = model.terms.coefficients
    values, scale, grain = to_integers([coefficients], "coefficients", sign, model.rounded, MAX_TOTAL // 2)
    if not model.is_ising:
        return Integers(sign * values, scale, grain)
    if scale.kind == "rounded":  # A product of -1 turns the direction of a rounding around.
        errors = np.abs(values * float(scale.unit) - coefficients) + DECIMAL_ERROR * np.abs(coefficients, dtype=float)
        scale = scale._replace(error=scale.error + 2 * float(errors.sum()))
    # A product of spins is 1, less 2 if an odd number of them are -1.
    return Integers(-sign * values, scale.times(2)._replace(constant=sign * int(values.sum()) * scale.unit), grain)


INSTANCE = Hubo
