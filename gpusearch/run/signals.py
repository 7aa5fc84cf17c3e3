"""How a signal stops a run."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpusearch.errors import warn
from gpusearch.run.stopping import Clock

ECHO, SOON = 0.05, 3.0
"""A second Ctrl-C between so many seconds after the first is meant for the calling program. One that comes sooner
is the same, passed on by a launcher."""


class Signals:
    """Turns signals into a request to stop at the end of the round.

    Where that end is far off, before the search or in a compile, a signal raises `KeyboardInterrupt`.
    """

    def __init__(self, clock: Clock, names: tuple[str, ...]) -> None:
        self.received = 0
        """The number of the first signal."""
        self.patient = False
        """Whether there is a solution to stop with."""
        self.may_raise = True
        """False with several ranks, which must all stop in the same round."""
        self._clock = clock
        self._numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]

    @contextmanager
    def caught(self) -> Iterator[None]:
        numbers = self._numbers if threading.current_thread() is threading.main_thread() else []
        usual = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in usual.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def ask_to_stop(self) -> None:
        """Have the effect of Ctrl-C."""
        self.received = self.received or signal.SIGINT

    def raise_if_impatient(self) -> None:
        if self.received and self.may_raise and (self._clock.is_paused or not self.patient):
            raise KeyboardInterrupt

    def _handle(self, number: int, _: Any) -> None:
        self.received = self.received or number
        self.raise_if_impatient()


class ProgramSignals(Signals):
    """For a call from Python. The program may be in a loop of calls, and must be able to leave it."""

    _last_interrupt = -math.inf
    """The time of the latest Ctrl-C, in any call."""

    def __init__(self, clock: Clock, saves: bool = False) -> None:
        """A program keeps its own SIGTERM and SIGUSR1, unless there is a run to save first."""
        super().__init__(clock, ("SIGINT", "SIGTERM", "SIGUSR1") if saves else ("SIGINT",))
        self._is_interrupted = self._is_repeated = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        with super().caught():
            yield
        if self._is_repeated:
            raise KeyboardInterrupt
        if self._is_interrupted:
            warn(
                f"Ctrl-C stopped the search after {self._clock():.2f} s, with its best solution so far; "
                f"a second one within {SOON:g} s raises KeyboardInterrupt"
            )

    def _handle(self, number: int, frame: Any) -> None:
        if number == signal.SIGINT:
            self._is_repeated |= ECHO < (now := time.monotonic()) - ProgramSignals._last_interrupt < SOON
            self._is_interrupted, ProgramSignals._last_interrupt = True, now
        super()._handle(number, frame)
