"""What a session runs in, and reports to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gpusearch.backends.child import Child
from gpusearch.backends.compiling import watching
from gpusearch.result import Result
from gpusearch.run.cluster.island import Island
from gpusearch.run.monitor import Monitor
from gpusearch.run.signals import Signals
from gpusearch.run.stopping import Clock


@dataclass(frozen=True)
class Surroundings:
    island: Island
    clock: Clock
    signals: Signals
    monitor: Monitor
    rescue: Callable[[Result], object] = lambda result: None
    """Puts a result in a safe place at once."""
    child: Child | None = None
    """A process for a proof, which may have started already."""

    @contextmanager
    def watch_compile(self) -> Iterator[None]:
        with self.clock.paused():
            self.signals.raise_if_impatient()
            with self.monitor.compiling():
                yield


@contextmanager
def surroundings(comm: Any, clock: Clock, signals: Signals, monitor: Monitor) -> Iterator[Surroundings]:
    island = Island()
    if comm is not None and comm.Get_size() > 1:
        from gpusearch.run.cluster.mpi import MpiIsland

        island, signals.may_raise = MpiIsland(comm), False
    around = Surroundings(island, clock, signals, monitor)
    try:
        with watching(around.watch_compile):
            yield around
    finally:
        island.close()
