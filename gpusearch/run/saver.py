"""Saving a session: when it is due, and what each rank adds to the file."""

import math
import secrets
from threading import Thread
from typing import Any

from gpusearch.errors import warn
from gpusearch.result import Result
from gpusearch.run.failures import Failures
from gpusearch.run.judge import Judge
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.surroundings import Surroundings
from gpusearch.search.saving import Snapshot, resolved

INLINE_BYTES = 2**25
"""States of several ranks, or of a GPU, go into the run file only up to this size in all."""
MOST_ELITES = 128
"""The elites of all ranks together, where the states are in their own files."""


class Saver:
    def __init__(self, checkpoint: Checkpoint, judge: Judge, failures: Failures, around: Surroundings) -> None:
        self._checkpoint, self._judge, self._failures = checkpoint, judge, failures
        self._island, self._clock = around.island, around.clock
        self._next = 0.0
        self._writer: Thread | None = None

    def asks(self) -> bool:
        """Whether a save is due. Rank 0 keeps the time, and asks once."""
        due = self._island.rank == 0 and self._clock() >= self._next
        self._next = math.inf if due else self._next
        return due

    def save(self, result: Result) -> None:
        """Every rank calls this."""
        began, island, portfolio = self._clock(), self._island, self._judge.portfolio
        sizes = island.gather(portfolio.state_bytes)
        is_plain = island.size == 1 and result.backend == "cpu"
        key = island.from_root(lambda: None if is_plain or sum(sizes) <= INLINE_BYTES else secrets.randbits(62))
        part: dict[str, Any] = {"elites": portfolio.solutions(None if key is None else self._quota())}
        if not self._failures and portfolio.trajectories:
            with self._failures.held():
                state = {"portfolio": portfolio.snapshot(), "island": island.snapshot()}
                if key is None:
                    part["state"] = resolved(state)
                else:
                    self._write_apart(key, state)
        parts = island.gather(part)
        if island.rank == 0:
            self._write(result, parts, key)
        self._next = self._clock() + self._checkpoint.pause_after(self._clock() - began)

    def save_alone(self, result: Result) -> None:
        """Save rank 0's own result, without waiting for the other ranks."""
        self._write(result, [{"elites": self._judge.portfolio.solutions(MOST_ELITES)}], None)

    def wait(self) -> None:
        if self._writer is not None:
            self._writer.join()

    def _quota(self) -> int:
        return (MOST_ELITES + self._island.size - 1 - self._island.rank) // self._island.size

    def _write_apart(self, key: int, state: Snapshot) -> None:
        from gpusearch.run.store import states

        self.wait()
        self._writer = Thread(target=states.save, args=(self._checkpoint.path, self._island.rank, key, state))
        self._writer.start()

    def _write(self, result: Result, parts: list[Snapshot], key: int | None) -> None:
        from gpusearch.run.store import runs  # h5py takes a while to load, and most runs do without it

        judge, path = self._judge, self._checkpoint.path
        # A resumed run that was cut short, or was optimal, before it did any work has nothing to add to its file.
        is_stateless = self._failures or not judge.portfolio.trajectories
        if not (is_stateless and judge.earlier and result.members == judge.earlier.members):
            try:
                runs.save(path, runs.Run(judge.task, judge.portfolio.config.table(), result, parts, key))
            except (OSError, MemoryError) as error:
                warn(f"could not save the run to {path}, and kept any earlier file: {error}")
