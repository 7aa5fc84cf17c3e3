"""A quadratic objective over bounded integers, under linear equalities and inequalities."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusearch.arithmetic import add_by_key, as_numbers, as_terms
from gpusearch.errors import InputError
from gpusearch.graph import Array
from gpusearch.model import Qubo

TOLERANCE = 1e-9
"""By how much a row may miss its limit; times its largest coefficient, unless those are all whole."""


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

    @property
    def tolerances(self) -> Array:
        is_whole = ~self.reduced(np.logical_or, self.coefficients % 1 != 0)
        return TOLERANCE * np.where(is_whole, 1, self.reduced(np.maximum, np.abs(self.coefficients)))

    def reduced(self, operation: np.ufunc, per_entry: Array) -> Array:
        """For each row, the sum or the like of a number for each entry; 0 for an empty row."""
        results, filled = np.zeros(len(self.low), per_entry.dtype), np.diff(self.offsets) > 0
        results[filled] = operation.reduceat(per_entry, self.offsets[:-1][filled])
        return results

    def name(self, row: int) -> str:
        return f"row {row}" if self.names is None else f"row {self.names[row]}"

    def followed_by(self, others: "Rows") -> "Rows":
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

    @classmethod
    def of(
        cls, objective: Qubo, rows: Rows, lowest: Any = 0, highest: Any = 1, squares: Any = 0, is_spin: Any = False
    ) -> "ConstrainedModel":
        base, n = {one.name: getattr(objective, one.name) for one in fields(Qubo)}, objective.n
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
        """A plain QUBO, if it is one."""
        if len(self.rows.low) or self.lowest.any() or (self.highest != 1).any() or self.squares.any():
            return self
        return Qubo(**{one.name: getattr(self, one.name) for one in fields(Qubo)})

    def __repr__(self) -> str:
        return f"Qubo(n={self.n}, m={self.m}, rows={len(self.rows.low)})"
