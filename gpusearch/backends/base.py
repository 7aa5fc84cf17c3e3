"""What every back end does with a kernel. All work is queued, so the host is free while it runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import count
from typing import Any, NamedTuple, TypeVar

from gpusearch.backends.kernels import Workload, leaves
from gpusearch.backends.threads import ThreadPool, settle
from gpusearch.graph import Array

T = TypeVar("T")
Rows = Sequence[int] | Array
Arrays = dict[str, Array]


class Width(NamedTuple):
    """How many trajectories and threads a member has. It is saved with the run, whose course depends on it."""

    trajectories: int
    host_threads: int
    """How many jobs of a member the host works on at once."""
    pace: float = 1.0
    """How many times a host thread's work a trajectory does in a round."""
    is_apart: bool = False
    """Whether it is scheduled in the device's queue, which runs beside the host's."""
    breadth: float = 1.0
    """The trajectories of all ranks, as a multiple of the two for which settings are given; at least 1."""
    fraction: float = 1.0
    """The share of the usual number of replicas that a trajectory has. It counts as that much of one in the breadth."""

    @property
    def price(self) -> float:
        """The time for a unit of its work, relative to the time that all host threads together take for one."""
        return self.host_threads / (self.trajectories * self.pace)


class Batch(ABC):
    """The state of many trajectories of one kernel. Calls return at once, and take effect in their order."""

    def __init__(self, work: Workload, size: int) -> None:
        self.size = size
        self.names = [name for name, _ in leaves(work.state) if name not in work.kernel.scratch]

    @abstractmethod
    def launch(self, steps: int) -> None:
        """Advance every trajectory by `steps`."""

    @abstractmethod
    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        """Copy out some state arrays: all of their rows, or some."""

    @abstractmethod
    def write(self, name: str, values: Any, rows: Rows | None = None) -> None:
        """Overwrite a state array, or a counter such as "at.key". A single row of `values` serves for all."""

    @abstractmethod
    def pass_down(self, source: str, target: str, hop: int) -> None:
        """Copy `source` of each trajectory into `target` of the one `hop` places before it, going around."""

    @abstractmethod
    def trade(self, mirror: int) -> None:
        """Trajectories i and `mirror` - i, going around, swap the upper half of each of their groups of replicas."""

    def read(self, name: str, rows: Rows | None = None) -> Array:
        return self.fetch([name], rows).result()[name]

    def snapshot(self) -> Future[Arrays]:
        return self.fetch(self.names)

    def restore(self, snapshot: Arrays) -> None:
        for name in self.names:
            self.write(name, snapshot[name])


class Backend(ABC):
    """Runs batches of trajectories. Its threads also run the host's jobs."""

    name: str
    description: str
    identity = ""
    """The device, driver and kernel version. A cached check or measurement is valid only for the same."""
    is_optional = False
    """Whether members that are faster on the host run there."""
    processors = 0
    """The multiprocessors of its GPU, if it has one."""

    def __init__(self, threads: int, workers: ThreadPool | None = None) -> None:
        self.threads = threads
        self.host = self
        """The back end that runs kernels on these threads."""
        self.workers = workers or ThreadPool(threads)

    @property
    def closed(self) -> bool:
        """Whether to stop. Long jobs check this between their steps."""
        return self.workers.closed

    @abstractmethod
    def batch(self, work: Workload, size: int) -> Batch:
        """Set up `size` trajectories."""

    @abstractmethod
    def width(self, wanted: int | None, works: Iterable[Workload]) -> Width:
        """The width for `wanted` trajectories of each workload; None asks for enough to fill the device."""

    def after(self, earlier: Sequence[Future[Any]], job: Callable[..., T], *arguments: Any) -> Future[T]:
        """Run `job` on a thread once the `earlier` ones are done. It fails if one of them has."""
        return _follow(earlier, partial(job, *arguments), self.workers.submit)

    def until(self, is_done: Callable[[], bool]) -> Future[bool]:
        """Call `is_done` on a thread until it is true. Each call goes to the back of the queue."""
        outcome: Future[bool] = Future()

        def turn() -> None:
            call: Future[bool] = Future()
            settle(call, is_done)
            if call.exception() or call.result():
                settle(outcome, call.result)
            else:
                self.workers.submit(turn)

        self.workers.submit(turn)
        return outcome

    def free(self) -> None:  # noqa: B027
        """Give back the memory of all its batches, which must not be used again."""

    def close(self) -> None:
        self.workers.close()


def settled(value: T) -> Future[T]:
    future: Future[T] = Future()
    future.set_result(value)
    return future


def at_once(earlier: Sequence[Future[Any]], job: Callable[..., T], *arguments: Any) -> Future[T]:
    """Like `Backend.after`, for a job so brief that the thread which ends the last of `earlier` does it."""
    return _follow(earlier, partial(job, *arguments), lambda run: run())


def _follow(earlier: Sequence[Future[Any]], job: Callable[[], T], start: Callable[[Any], object]) -> Future[T]:
    outcome: Future[T] = Future()
    arrivals = count()

    def run() -> T:
        for future in earlier:
            future.result()
        return job()

    def arrive(_: object = None) -> None:
        if next(arrivals) == len(earlier):
            start(partial(settle, outcome, run))

    for future in earlier:
        future.add_done_callback(arrive)
    arrive()
    return outcome
