"""What a run gets from whoever starts it, beside the request: the library's functions, or a command."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gpusearch.errors import InputError, require_type
from gpusearch.result import Callback, Result
from gpusearch.run.clock import Clock
from gpusearch.run.cluster.island import Island
from gpusearch.run.monitor import Monitor
from gpusearch.run.signals import Signals


@dataclass(frozen=True)
class Caller:
    """The caller's signals and clock, its ranks, and the ways in which it hears from the run."""

    signals: Signals
    clock: Clock = field(default_factory=Clock)
    comm: Any = None
    """An mpi4py communicator."""
    monitor: Monitor = field(default_factory=Monitor)
    callback: Callback | None = None
    preflight: Callable[[Island], object] = lambda island: None
    """Its own checks, which every rank makes before the input is read."""
    rescue: Callable[[Result], object] = lambda result: None
    """Puts a result in a safe place at once."""

    def __post_init__(self) -> None:
        require_type("callback", self.callback, Callable | None, "a function")
        if self.comm is not None and not hasattr(self.comm, "Get_size"):
            raise InputError(f"comm must be an mpi4py communicator, not a {type(self.comm).__name__}")
