"""From a bound on the search's scores to one on the user's values, and when that makes a value optimal."""

import math
from fractions import Fraction

from gpusearch.graph import Number
from gpusearch.run.task import Task
from gpusearch.search.weights import Scale

USEFUL = 0.1
"""A bound that is further from the value than this share of it is not reported."""
TOLERANCE = 1e-9
"""With rounded weights, a value is optimal if its bound is within this share of it."""


class Bound:
    """A bound on the user's values.

    The tightest that is known. No value passes it, whether that is summed exactly or as the checker does.
    """

    def __init__(self, task: Task, scale: Scale) -> None:
        self._task = task
        self._sign = task.sign
        self._scale = scale
        self._offset: Number = getattr(task.graph, "offset", 0)
        self._limit: Number = math.inf
        """Times the sign."""

    def tighten(self, merit: Fraction, value: Number) -> None:
        """Take a bound on the merit, if it is tighter. `value` is that of any solution, and tells the type of all."""
        offset = self._sign * self._offset
        if isinstance(value, int) and not self._task.graph.rounded:
            limit: Number = math.floor(merit) + offset
        elif self._scale.kind == "exact":
            limit = float(merit) + offset  # as the checker has it
        else:  # The checker rounds before it adds an offset, which may itself be rounded.
            slack = Fraction(math.ulp(merit) + math.ulp(offset)) if offset else 0
            limit = _rounded_up(merit + Fraction(offset) + slack)
        self._limit = min(self._limit, limit)

    def inherit(self, bound: Number | None, value: Number) -> None:
        """Take the bound of a saved run or another rank, as `reported` gave it."""
        if bound is not None:
            noise = self._noise(value) / 2 if bound == value and isinstance(bound, float) else 0
            self._limit = min(self._limit, self._sign * bound + noise)

    def check(self, value: Number) -> None:
        if self._sign * value > self._limit:
            raise RuntimeError(
                f"internal error: the value {value} is beyond its bound, {self._sign * self._limit}; please report this"
            )

    def reported(self, value: Number) -> Number | None:
        self.check(value)
        if (gap := self._limit - self._sign * value) <= self._noise(value):
            return value
        return self._sign * self._limit + 0 if gap <= USEFUL * abs(value) else None

    def is_met_by(self, value: Number) -> bool:
        # Half of the tolerance is left for the rounding of the value itself.
        allowed = TOLERANCE / 2 * abs(value) if self._scale.kind == "rounded" else self._noise(value)
        return self._limit - self._sign * value <= allowed

    def _noise(self, value: Number) -> Number:
        """By how much two sums can differ that are the same in decimals, and their bound exceed them."""
        return (
            4 * (self._scale.error + math.ulp(value) + math.ulp(self._offset)) if self._scale.kind == "decimal" else 0
        )


def _rounded_up(exact: Fraction) -> float:
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)
