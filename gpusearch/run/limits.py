"""The limits that a caller sets on a run."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from gpusearch.errors import InputError

DEFAULT_TIME = 10.0


def require_whole(name: str, value: Any, low: int, high: int = 2**63 - 1) -> None:
    if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")


@dataclass(frozen=True)
class Limits:
    """When to stop: after so many seconds, rounds or steps, at a value, or after so long without a better one."""

    time: float | None = None
    target: float | None = None
    rounds: int | None = None
    stall: float | None = None
    steps: int | None = None

    def check(self) -> None:
        """Raise `InputError` if a limit makes no sense."""
        for name, seconds in (("the time limit", self.time), ("stall", self.stall)):
            if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
                raise InputError(f"{name} must be 0 seconds or more, not {seconds!r}")
        if self.target is not None and not (isinstance(self.target, Real) and abs(self.target) < math.inf):
            raise InputError(f"the target must be a finite number, not {self.target!r}")
        require_whole("rounds", self.rounds, 0)
        require_whole("steps", self.steps, 0)

    @property
    def seconds(self) -> float:
        if self.time is not None:
            return self.time
        return DEFAULT_TIME if not self.replays and self.stall is None else math.inf

    @property
    def replays(self) -> bool:
        """Whether the run must not depend on timing."""
        return self.rounds is not None or self.steps is not None

    def reached(self, value: float, sign: int) -> bool:
        if self.target is None:
            return False
        # A sum of decimals, such as 0.7 + 0.1, may fall a last bit short of the decimal that it stands for.
        return sign * value >= sign * self.target or (
            isinstance(value, float) and math.isclose(value, self.target, rel_tol=1e-14)
        )
