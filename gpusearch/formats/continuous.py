"""Removing the continuous variables that modelling tools write for a constant, a range or the objective.

Such a variable is fixed, by its bounds or by rows of its own; or it occurs in one equality only, which then defines it.
The arithmetic is exact, on the decimals that were written.
"""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from gpusearch.constraints import TOLERANCE
from gpusearch.errors import InputError
from gpusearch.formats.stated import CONSTANT, Coefficients, Statement, limit_of
from gpusearch.formats.text import quoted
from gpusearch.graph import Array

Exact = Any
"""A `Fraction`, or a float that is infinite."""
Linear = dict[int, Fraction]
"""A sum of variables, by their coefficients. It may include `CONSTANT`."""


class Substitution:
    """The statement without continuous variables, and the way back to their values."""

    def __init__(self, stated: Statement) -> None:
        """Take the continuous variables out of a statement.

        Raises `InputError` for a variable that is truly continuous.
        """
        self._stated = stated
        self._definitions: dict[int, Linear] = {}
        """What each continuous variable equals."""
        continuous = np.flatnonzero(~stated.is_integer).tolist()
        self._bounds = {v: (_exact(stated.lowest[v]), _exact(stated.highest[v])) for v in continuous}
        self._rows, self._rows_of = _rows_with_continuous(stated)
        self._limits = {row: (_exact(stated.low[row]), _exact(stated.high[row])) for row in self._rows}
        self._contradictions: list[str] = []
        costs = stated.objective.where(stated.objective.values != 0)
        self._is_in_objective = np.isin(np.arange(len(stated.is_integer)), [costs.first, costs.second])
        self._fix_all(continuous)
        for v in continuous:
            if v not in self._definitions:
                self._define(v)

    def statement(self) -> Statement:
        """The same model over the integer variables alone."""
        stated, is_kept = self._stated, self._stated.is_integer
        numbers = np.append(np.cumsum(is_kept) - 1, CONSTANT)
        objective, rounded = self._objective()
        entries = stated.entries.where(is_kept[stated.entries.second])
        low, high = stated.low.copy(), stated.high.copy()
        for row, limits in self._limits.items():
            low[row], high[row] = map(limit_of, limits)
        impossible = np.ones(len(self._contradictions))
        names = range(1, len(is_kept) + 1) if stated.names is None else stated.names
        return replace(
            stated,
            names=[names[v] for v in np.flatnonzero(is_kept).tolist()],
            is_integer=is_kept[is_kept],
            is_spin=stated.is_spin[is_kept],
            lowest=stated.lowest[is_kept],
            highest=stated.highest[is_kept],
            objective=Coefficients(numbers[objective.first], numbers[objective.second], objective.values),
            entries=entries._replace(second=numbers[entries.second]),
            low=np.append(low, impossible),
            high=np.append(high, impossible),
            row_names=[*stated.row_names, *self._contradictions],
            convention=f"{stated.convention}; {len(self._definitions):,} continuous variable(s) substituted",
            rounded=stated.rounded or rounded,
        )

    def completed(self, solutions: Array) -> Array:
        """Rows of values for all variables, from those for the integer ones."""
        values = np.ones((len(solutions), len(self._stated.is_integer) + 1))  # the last column is `CONSTANT`
        values[:, np.flatnonzero(self._stated.is_integer)] = solutions
        for v, definition in self._definitions.items():
            values[:, v] = sum(float(factor) * values[:, u] for u, factor in definition.items())
        return values[:, :-1]

    def _fix_all(self, continuous: list[int]) -> None:
        """Fix what the bounds fix. A row of one variable is a bound, and fixing may leave more such rows."""
        waiting = [*self._rows]
        for v in continuous:
            waiting += self._fix_if_bounds_meet(v)
        while waiting:
            row = waiting.pop()
            if len(self._rows[row]) == 1 and (v := next(iter(self._rows[row]))) in self._bounds:
                self._take_as_bound(v, row)
                waiting += self._fix_if_bounds_meet(v)

    def _fix_if_bounds_meet(self, v: int) -> set[int]:
        """Make v a constant if its bounds are equal. Returns the rows that have lost the variable."""
        lowest, highest = self._bounds[v]
        if lowest < highest:
            return set()
        is_possible = math.inf not in (lowest, -highest) and lowest - highest <= TOLERANCE * max(1, abs(lowest))
        if not is_possible:
            self._contradictions.append(f"for the bounds of {self._name(v)}")
        self._fix(v, lowest if is_possible else Fraction(0))
        return self._rows_of[v]

    def _take_as_bound(self, v: int, row: int) -> None:
        factor = self._rows[row].pop(v)
        low, high = (limit / factor for limit in self._limits[row])
        if factor < 0:
            low, high = high, low
        lowest, highest = self._bounds[v]
        self._bounds[v] = max(lowest, low), min(highest, high)
        self._limits[row] = -math.inf, math.inf
        self._rows_of[v].remove(row)

    def _fix(self, v: int, value: Fraction) -> None:
        """Move the variable's terms into the limits."""
        self._definitions[v] = {CONSTANT: value}
        for row in self._rows_of[v]:
            shift = self._rows[row].pop(v) * value
            low, high = self._limits[row]
            self._limits[row] = low - shift, high - shift

    def _define(self, v: int) -> None:
        """Solve its one equality for it. Its bounds become the limits of the rest of that row."""
        lowest, highest = self._bounds[v]
        if not self._rows_of[v] and not self._is_in_objective[v]:
            self._fix(v, max(lowest, min(highest, Fraction(0))))
            return
        if len(self._rows_of[v]) != 1:
            raise self._refusal(v)
        (row,) = self._rows_of[v]
        rest, (low, high) = self._rows[row], self._limits[row]
        factor = rest.pop(v)
        if low != high or abs(low) == math.inf or any(u in self._bounds for u in rest):
            raise self._refusal(v)
        self._definitions[v] = {u: -other / factor for u, other in rest.items()} | {CONSTANT: low / factor}
        least, most = sorted([factor * lowest, factor * highest])
        self._limits[row] = low - most, high - least

    def _objective(self) -> tuple[Coefficients, bool]:
        """The objective with the definitions put in, and whether a coefficient had to be rounded."""
        terms = self._stated.objective
        is_kept = np.append(self._stated.is_integer, True)
        is_plain = is_kept[terms.first] & is_kept[terms.second]
        sums: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
        for v, u, value in zip(*(part.tolist() for part in terms.where(~is_plain & (terms.values != 0))), strict=True):
            left, right = (self._definitions.get(w, {w: Fraction(1)}) for w in (v, u))
            if len(left) > 1 and len(right) > 1:  # The product of two sums could fill the memory.
                raise self._refusal(v)
            for i, one in left.items():
                for j, other in right.items():
                    sums[max(i, j), min(i, j)] += _exact(value) * one * other
        if any(abs(value) > 1e290 for value in sums.values()):
            raise InputError("the objective's coefficients must be at most 1e290 in size")
        values = [int(value) if value.denominator == 1 else float(value) for value in sums.values()]
        new = Coefficients.of([i for i, _ in sums], [j for _, j in sums], values)
        return Coefficients.joined([terms.where(is_plain), new]), [*map(_exact, values)] != [*sums.values()]

    def _name(self, v: int) -> str:
        return str(v + 1 if self._stated.names is None else self._stated.names[v])

    def _refusal(self, v: int) -> InputError:
        name = self._name(v)
        return InputError(
            f"{self._stated.place_of(name)}the variable {quoted(name)} is continuous; "
            "only binary and integer variables are solved"
        )


def _rows_with_continuous(stated: Statement) -> tuple[dict[int, Linear], dict[int, set[int]]]:
    """The rows that have a continuous variable, and for each such variable its rows."""
    entries = stated.entries
    is_touched = np.zeros(len(stated.low), bool)
    is_touched[entries.first[~stated.is_integer[entries.second]]] = True
    rows: dict[int, Linear] = defaultdict(dict)
    for row, v, value in zip(*(part.tolist() for part in entries.where(is_touched[entries.first])), strict=True):
        terms = rows[row]
        terms[v] = terms[v] + _exact(value) if v in terms else _exact(value)
        if not terms[v]:
            del terms[v]
    rows_of = defaultdict(set)
    for row, terms in rows.items():
        for v in terms:
            if not stated.is_integer[v]:
                rows_of[v].add(row)
    return rows, rows_of


@lru_cache(maxsize=4096)
def _exact(number: Any) -> Exact:
    """A float as the shortest decimal that gives it."""
    if not isinstance(number, float) or number.is_integer():
        return Fraction(int(number)) if isinstance(number, float) else Fraction(number)
    return Fraction(repr(float(number))) if math.isfinite(number) else float(number)
