"""How a run reports its progress. This base class reports nothing; the command line has its own."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from gpusearch.errors import warn
from gpusearch.graph import Number
from gpusearch.run.task import Task


class Status(NamedTuple):
    """How a search stands, for a line of progress."""

    value: Number
    leader: str
    """The member that found it."""
    elapsed: float
    time_limit: float
    rounds: int
    steps: int
    bound: Number | None


class Monitor:
    """Hears of a run's progress."""

    def loaded(self, task: Task) -> None:
        pass

    def notice(self, message: str) -> None:
        pass

    def started_late(self, message: str) -> None:
        warn(message)

    def compiling(self) -> AbstractContextManager[None]:
        """A context that lasts as long as a compile. Compiles may nest, and come from any thread."""
        return nullcontext()

    def progress(self, status: Status) -> None:
        pass


class ShortRunMonitor(Monitor):
    """For callers whose time limits are often short, and who need not hear that start-up took most of one."""

    def started_late(self, message: str) -> None:
        pass
