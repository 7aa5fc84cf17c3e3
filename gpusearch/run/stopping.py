"""When a run ends: its limits, its clock, and signals."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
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
    time: float | None = None
    target: float | None = None
    rounds: int | None = None
    stall: float | None = None

    def __post_init__(self) -> None:
        for name, seconds in (("the time limit", self.time), ("stall", self.stall)):
            if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
                raise InputError(f"{name} must be 0 seconds or more, not {seconds!r}")
        if self.target is not None and not (isinstance(self.target, Real) and abs(self.target) < math.inf):
            raise InputError(f"the target must be a finite number, not {self.target!r}")
        require_whole("rounds", self.rounds, 0)

    @property
    def seconds(self) -> float:
        if self.time is not None:
            return self.time
        return DEFAULT_TIME if self.rounds is None and self.stall is None else math.inf

    def reached(self, value: float, sign: int) -> bool:
        if self.target is None:
            return False
        # A sum of decimals, such as 0.7 + 0.1, may fall a last bit short of the decimal that it stands for.
        return sign * value >= sign * self.target or (
            isinstance(value, float) and math.isclose(value, self.target, rel_tol=1e-14)
        )


class Clock:
    """Seconds since the run began, less those spent on one-off compiles."""

    def __init__(self, origin: float | None = None) -> None:
        self._origin = time.perf_counter() if origin is None else origin
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = 0.0

    @property
    def is_paused(self) -> bool:
        return self._pauses > 0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._origin

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._origin += time.perf_counter() - self._paused_at
