"""A quadratic objective over bounded integers, under linear equalities and inequalities."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusearch.arithmetic import EXACT_INTEGERS, add_by_key, as_numbers, as_terms
from gpusearch.errors import InputError
from gpusearch.graph import Array
from gpusearch.model import Qubo

TOLERANCE = 1e-9
"""By how much any row may miss its limit; times its smallest coefficient, if that is less than 1."""
RELATIVE_DOUBT, MOST_DOUBT = 1e-11, 1e-6


def doubt_of(numbers: Array) -> Array:
    """How far each number may be from the one that was meant, as 0.333333333333 is from 1/3.

    A whole number is exact. Any other is trusted to 11 digits, since tools write 12. A large one is trusted
    to a millionth, as far as a float allows, so that it cannot hide whole units.
    """
    if numbers.dtype.kind != "f":
        return np.zeros(numbers.shape)
    sizes = np.where(numbers == np.rint(numbers), 0, np.abs(numbers))
    return np.maximum(np.minimum(RELATIVE_DOUBT * sizes, MOST_DOUBT), 2.0**-50 * sizes)


class Rows(NamedTuple):
    """Row r says that low[r] ≤ Σ coefficient · variable ≤ high[r], over the entries from `offsets[r]` to the next."""

    offsets: Array
    variables: Array
    coefficients: Array
    low: Array
    high: Array
    names: Sequence[str] | None = None

    @classmethod
    def of(
        cls, rows: Any, variables: Any, values: ArrayLike, low: Any, high: Any, names: Sequence[str] | None = None
    ) -> "Rows":
        """From entries in any order. Repeats add up."""
        low, high = np.array(low, np.float64), np.array(high, np.float64)
        if np.isnan(low).any() or np.isnan(high).any():
            raise InputError("a constraint's limit is not a number")
        keys = np.asarray(rows, np.int64) << 32 | np.asarray(variables, np.int64)
        keys, (sums, _) = add_by_key(keys, as_terms(values, "constraint coefficient", len(keys)))
        keys, sums = keys[sums != 0], sums[sums != 0]
        return cls(np.searchsorted(keys, np.arange(len(low) + 1) << 32), keys & 0xFFFFFFFF, sums, low, high, names)

    @property
    def owners(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.low)), np.diff(self.offsets))

    def margins(self) -> Array:
        """By how much each row may miss its limit, besides the doubt of each coefficient times its variable's size."""
        smallest = self.reduced(np.minimum, np.abs(self.coefficients))
        scales = np.where((smallest > 0) & (smallest < 1), smallest, 1)
        return TOLERANCE * scales + np.maximum(doubt_of(self.low), doubt_of(self.high))

    def rounding_errors(self, sizes: Array) -> Array:
        """The most by which floats miscount each row, where its terms have these sizes."""
        totals = self.reduced(np.add, sizes)
        is_exact = (totals < EXACT_INTEGERS) & ~self.reduced(np.logical_or, doubt_of(self.coefficients) > 0)
        return np.where(is_exact, 0, (np.diff(self.offsets) + 4) * 2.0**-52 * totals)

    def always_hold(self, lowest: Array, highest: Array) -> bool:
        """Whether all values within these finite bounds certainly meet every row."""
        ends = self.coefficients * np.array([lowest[self.variables], highest[self.variables]])
        spare = self.margins() / 2 - self.rounding_errors(np.abs(ends).max(axis=0))
        least = self.reduced(np.add, ends.min(axis=0))
        most = self.reduced(np.add, ends.max(axis=0))
        return bool((np.maximum(self.low - least, most - self.high) <= spare).all())

    def reduced(self, operation: np.ufunc, per_entry: Array) -> Array:
        """For each row, the sum or the like of a number for each entry; 0 for an empty row."""
        results = np.zeros(len(self.low), per_entry.dtype)
        filled = np.diff(self.offsets) > 0
        results[filled] = operation.reduceat(per_entry, self.offsets[:-1][filled])
        return results

    def name(self, row: int) -> str:
        return f"row {row}" if self.names is None else f"row {self.names[row]}"

    def followed_by(self, others: "Rows") -> "Rows":
        """These rows, and then the others."""
        labels = [name for one in (self, others) for name in one.names or map(str, range(len(one.low)))]
        joined = (np.append(mine, theirs) for mine, theirs in zip(self[1:5], others[1:5], strict=True))
        variables, coefficients, low, high = joined
        rows = np.append(self.owners, others.owners + len(self.low))
        return Rows.of(rows, variables, coefficients, low, high, labels if self.names or others.names else None)


@dataclass(frozen=True, eq=False, repr=False)
class ConstrainedModel(Qubo):
    """Its objective is that of its base, on the variables' own values, plus Σ squares[i]·x[i]²."""

    rows: Rows = field(kw_only=True)
    lowest: Array = field(kw_only=True)
    highest: Array = field(kw_only=True)
    """Floats, which are infinite where only the rows bound a variable."""
    squares: Array = field(kw_only=True)
    is_spin: Array = field(kw_only=True)
    """Such a variable is -1 or 1, and never 0."""
    is_two_valued: bool = field(default=False, kw_only=True)
    """Whether `simplest` has found that every row holds, and that no variable has more than two values."""

    @classmethod
    def of(
        cls, objective: Qubo, rows: Rows, lowest: Any = 0, highest: Any = 1, squares: Any = 0, is_spin: Any = False
    ) -> "ConstrainedModel":
        base = {one.name: getattr(objective, one.name) for one in fields(Qubo)}
        n = objective.n
        return cls(
            **base,
            rows=rows,
            lowest=np.ceil(np.broadcast_to(lowest, n) - TOLERANCE),
            highest=np.floor(np.broadcast_to(highest, n) + TOLERANCE),
            squares=as_numbers(np.broadcast_to(squares, n), "coefficient", n).values.copy(),
            is_spin=np.full(n, is_spin, bool),
        )

    @cached_property
    def is_binary(self) -> bool:
        return bool((self.lowest >= 0).all() and (self.highest <= 1).all())

    def simplest(self) -> Qubo:
        """A plain QUBO if it is stated as one; or else the same model, with `is_two_valued` set."""
        is_near_zero = (np.abs([self.lowest, self.highest]) < 2**20).all()
        has_few_values = is_near_zero and (self.is_spin | np.isin(self.highest - self.lowest, (0, 1))).all()
        if not (has_few_values and self.rows.always_hold(self.lowest, self.highest)):
            return replace(self, is_two_valued=False)
        if len(self.rows.variables) or self.lowest.any() or (self.highest != 1).any() or self.squares.any():
            return replace(self, is_two_valued=True)
        return Qubo(**{one.name: getattr(self, one.name) for one in fields(Qubo)})

    def __repr__(self) -> str:
        return f"Qubo(n={self.n}, m={self.m}, rows={len(self.rows.low)})"
