"""Saving a run: when that is due, and what each rank adds to the file."""

import math
import secrets
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gpusearch.backends import threads
from gpusearch.errors import warn
from gpusearch.graph import Array
from gpusearch.result import Result
from gpusearch.run.clock import Clock
from gpusearch.run.cluster.island import Island
from gpusearch.run.start import Start
from gpusearch.run.stop import Stop
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.search.saving import Snapshot, resolved

if TYPE_CHECKING:  # It loads Numba, which a tiny task does without.
    from gpusearch.run.search import Search

INLINE_BYTES = 2**25
"""States of several ranks, or of a GPU, go into the run file only up to this size in all."""
MOST_ELITES = 128
"""The elites of all ranks together, where the states are in their own files."""


class Saver:
    """Writes the run file. A run that has no search yet, or was cut short, is saved without a state."""

    def __init__(self, checkpoint: Checkpoint, start: Start, island: Island, clock: Clock, stop: Stop) -> None:
        self._checkpoint = checkpoint
        self._start = start
        self._island = island
        self._clock = clock
        self._stop = stop
        self._next = 0.0
        self._writing: Future[None] | None = None
        """The writing of this rank's state beside the run file."""

    def is_due(self) -> bool:
        """Whether to ask for a save. Rank 0 keeps the time, and asks once."""
        if self._island.rank > 0 or self._clock() < self._next:
            return False
        self._next = math.inf
        return True

    def save(self, result: Result, search: "Search | None") -> None:
        """Save the result with every rank's elites and state. Every rank calls this."""
        began, island = self._clock(), self._island
        sizes = island.gather(search.portfolio.state_bytes if search else 0)
        is_plain = island.size == 1 and result.backend == "cpu"
        key = island.from_root(lambda: None if is_plain or sum(sizes) <= INLINE_BYTES else secrets.randbits(62))
        part: Snapshot = {"elites": self._elites(search, None if key is None else self._quota())}
        has_state = self._stop.fault is None and search is not None and search.portfolio.trajectories > 0
        if self._stop.fault is None:
            island.settle()
        if search and has_state:
            if key is None:
                part["state"] = threads.call_on_thread(partial(resolved, search.snapshot()), self._stop.gives_up_saving)
            else:
                self._write_apart(key, search.snapshot())
        parts = dict(island.gather((island.rank, part)))
        if island.rank == 0:
            lost = {"elites": self._elites(None, 0)}
            self._write(result, [parts.get(rank, lost) for rank in range(island.size)], key, has_state)
        self._next = self._clock() + self._checkpoint.pause_after(self._clock() - began)

    def save_alone(self, result: Result, search: "Search | None") -> None:
        """Save rank 0's own result and elites, without waiting for the other ranks."""
        self._write(result, [{"elites": self._elites(search, MOST_ELITES)}], None, has_state=False)

    def wait(self) -> None:
        """Wait until this rank's state is written."""
        writing = self._writing
        self._writing = None
        if writing and threads.wait_for(writing, self._stop.gives_up_saving):
            writing.result()

    def _elites(self, search: "Search | None", most: int | None) -> Array:
        """The best of the search's solutions; or before it has any, of those that it was to start from."""
        if search:
            return search.portfolio.solutions(most)
        given = [*self._start.elites, *([] if self._start.initial is None else [self._start.initial])][:most]
        task = self._start.task
        return np.array(given, task.label_type).reshape(len(given), task.graph.n)

    def _quota(self) -> int:
        return (MOST_ELITES + self._island.size - 1 - self._island.rank) // self._island.size

    def _write_apart(self, key: int, state: Snapshot) -> None:
        from gpusearch.run.store import states

        self.wait()
        writing = self._writing = Future[None]()
        write = partial(states.save, self._checkpoint.path, self._island.rank, key, state)
        threads.start(partial(threads.settle, writing, write))

    def _write(self, result: Result, parts: list[Snapshot], key: int | None, has_state: bool) -> None:
        from gpusearch.run.store import runs  # h5py takes a while to load, and most runs do without it

        start, path = self._start, self._checkpoint.path
        if not has_state and start.earlier and _adds_nothing(result, start.earlier):
            return
        try:
            runs.save(path, runs.Run(start.task, start.config.table(), result, parts, key))
        except (OSError, MemoryError) as error:
            warn(f"could not save the run to {path}, and kept any earlier file: {error}")


def _adds_nothing(result: Result, earlier: Result) -> bool:
    """Whether a resumed run has done no work and found nothing. Its file may have a state, which is worth keeping."""
    work, earlier_work = (sum(stats.work for stats in one.members.values()) for one in (result, earlier))
    return work == earlier_work and result.values == earlier.values
