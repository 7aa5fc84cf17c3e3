"""Catching the signals that stop a run."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gpusearch.errors import warn

ECHO, SOON = 0.05, 3.0
"""A second Ctrl-C between so many seconds after the first is meant for the calling program. One that comes sooner
is the same, passed on by a launcher."""


class Signals:
    """Notes the first of some signals. What then happens to the run is for its `Stop` to decide."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.received = 0
        """The number of the first signal."""
        self.listener: Callable[[], None] = lambda: None
        """Called within the handler."""
        self._received_at = math.inf
        self._numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]

    @property
    def age(self) -> float:
        """The seconds since the first signal; minus infinity before it."""
        return time.monotonic() - self._received_at

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Handle the signals within the block, if this is the main thread."""
        numbers = self._numbers if threading.current_thread() is threading.main_thread() else []
        usual = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in usual.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def note(self, number: int = signal.SIGINT) -> None:
        """Count a signal as received. 0 stands for none."""
        if number and not self.received:
            self._received_at = time.monotonic()
            self.received = number

    def _handle(self, number: int, _: Any) -> None:
        self.note(number)
        self.listener()


class ProgramSignals(Signals):
    """The signals of a call from Python. The program may be in a loop of calls, and must be able to leave it."""

    _last_interrupt = -math.inf
    """The time of the latest Ctrl-C, in any call."""

    def __init__(self, saves: bool = False) -> None:
        """A program keeps its own SIGTERM and SIGUSR1, unless there is a run to save first."""
        super().__init__(("SIGINT", "SIGTERM", "SIGUSR1") if saves else ("SIGINT",))
        self._is_interrupted = False
        self._is_repeated = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            with super().caught():
                yield
        except Exception:
            self._acknowledge()
            raise
        self._acknowledge()

    def _acknowledge(self) -> None:
        if self._is_repeated:
            raise KeyboardInterrupt
        if self._is_interrupted:
            warn(
                "Ctrl-C stopped the search, with what it had found so far; "
                f"a second one within {SOON:g} s raises KeyboardInterrupt"
            )

    def _handle(self, number: int, frame: Any) -> None:
        if number == signal.SIGINT:
            now = time.monotonic()
            self._is_repeated |= ECHO < now - ProgramSignals._last_interrupt < SOON
            self._is_interrupted = True
            ProgramSignals._last_interrupt = now
        super()._handle(number, frame)
