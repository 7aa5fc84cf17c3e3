"""The workers of one rank: a pool of threads, each of which has a job done in this process or in a child.

Python's lock lets one process do only one short run at a time, so all workers but the first are child processes.
Those import no main module, and so need no guard in the caller's script.
"""

import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from queue import SimpleQueue

from gpusearch.backends.child import Child, ChildError
from gpusearch.backends.cores import keep_to, usable_core_set
from gpusearch.backends.threads import TICK
from gpusearch.batch.jobs import ERROR, Job, Outcome
from gpusearch.batch.worker import Worker, perform_in_child
from gpusearch.result import Callback
from gpusearch.run.cluster.island import Island
from gpusearch.run.task import Task


class Seat:
    """One worker's place: its own `Worker`, and a child process unless it is to work here."""

    def __init__(self, has_child: bool, cores: set[int] | None, callback: Callback | None, local_rank: int) -> None:
        """Set up one worker. Its threads and its child keep to the `cores`, if any are given."""
        self._cores = cores
        self._worker = Worker(callback, local_rank)
        self._child = Child() if has_child else None
        self._local_rank = local_rank
        self._is_closed = False

    def perform(self, job: Job) -> list[Outcome]:
        if self._cores:
            keep_to(self._cores)
        if self._child is None or not _can_travel(job):
            return self._worker.perform(job)
        try:
            return self._child.call(perform_in_child, job, self._local_rank)
        except ChildError as error:
            self._child.close()
            if not self._is_closed:
                self._child = Child()
            return [Outcome(job.number, job.seeds[0], failure=ERROR, message=f"the worker failed: {error}")]

    def close(self) -> None:
        self._is_closed = True
        self._worker.signals.note()
        if self._child:
            self._child.close()


class Workers:
    """So many workers, which take the jobs in their order. With a `callback`, all work in this process."""

    def __init__(self, count: int, threads: int, callback: Callback | None, island: Island) -> None:
        self.count = count
        shares = _shares_of_cores(count, threads) if island.local_size == 1 else [None] * count
        self._seats = [
            Seat(i > 0 and callback is None, cores, callback, island.local_rank) for i, cores in enumerate(shares)
        ]
        self._free: SimpleQueue[Seat] = SimpleQueue()
        for seat in self._seats:
            self._free.put(seat)
        self._pool = ThreadPoolExecutor(count, "gpusearch worker")
        self._jobs: dict[Future[list[Outcome]], Job] = {}

    @property
    def load(self) -> int:
        """The jobs that have been submitted, and not yet collected."""
        return len(self._jobs)

    def submit(self, job: Job) -> None:
        self._jobs[self._pool.submit(self._perform, job)] = job

    def collect(self) -> list[tuple[Job, list[Outcome]]]:
        """Wait a moment for a job to end, and return those that have, with their outcomes."""
        if not self._jobs:
            time.sleep(TICK)
            return []
        ended = wait(self._jobs, TICK, FIRST_COMPLETED).done
        return [(self._jobs.pop(future), future.result()) for future in [*self._jobs] if future in ended]

    def close(self) -> None:
        """Stop the runs that are under way, and drop those that have not begun."""
        self._pool.shutdown(wait=False, cancel_futures=True)
        for seat in self._seats:
            seat.close()

    def _perform(self, job: Job) -> list[Outcome]:
        seat = self._free.get()
        try:
            return seat.perform(job)
        finally:
            self._free.put(seat)


def _shares_of_cores(count: int, threads: int) -> list[set[int] | None]:
    """For each worker its own cores, if the workers fill all of them.

    A short run passes from thread to thread many times. Left to itself, the system often wakes the next on a core that
    another worker has, while this one's stays idle.
    """
    cores = sorted(usable_core_set())
    if count * threads != len(cores):
        return [None] * count
    return [set(cores[i * threads : (i + 1) * threads]) for i in range(count)]


def _can_travel(job: Job) -> bool:
    """Whether a child can unpickle the job. It cannot if vertices are named by objects of the caller's classes."""
    source = job.request.source
    names = source.graph.names if isinstance(source, Task) else None
    return names is None or all(map(_is_plain, names))


def _is_plain(name: object) -> bool:
    if type(name) in (tuple, frozenset):
        return all(map(_is_plain, name))  # type: ignore[call-overload]
    return type(name).__module__ in ("builtins", "numpy")
