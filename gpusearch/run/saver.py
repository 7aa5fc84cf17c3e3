"""Saving a session: when it is due, and what each rank adds to the file."""

import math
from typing import Any

from gpusearch.errors import warn
from gpusearch.result import Result
from gpusearch.run.failures import Failures
from gpusearch.run.judge import Judge
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.surroundings import Surroundings


class Saver:
    def __init__(self, checkpoint: Checkpoint, judge: Judge, failures: Failures, around: Surroundings) -> None:
        self._checkpoint, self._judge, self._failures = checkpoint, judge, failures
        self._island, self._clock = around.island, around.clock
        self._next = 0.0

    def asks(self) -> bool:
        """Whether a save is due. Rank 0 keeps the time, and asks once."""
        due = self._island.rank == 0 and self._clock() >= self._next
        self._next = math.inf if due else self._next
        return due

    def save(self, result: Result) -> None:
        from gpusearch.run.store import runs  # h5py takes a while to load, and most runs do without it

        began, judge, path = self._clock(), self._judge, self._checkpoint.path
        parts = self._island.gather(self._own_part())
        # A resumed run that was cut short before it did any work has nothing to add to its file.
        adds_nothing = self._failures and judge.earlier and result.members == judge.earlier.members
        if self._island.rank == 0 and not adds_nothing:
            try:
                runs.save(path, runs.Run(judge.task, judge.portfolio.config.table(), result, parts))
            except (OSError, MemoryError) as error:
                warn(f"could not save the run to {path}, and kept any earlier file: {error}")
        self._next = self._clock() + self._checkpoint.pause_after(self._clock() - began)

    def _own_part(self) -> dict[str, Any]:
        portfolio = self._judge.portfolio
        part: dict[str, Any] = {"elites": portfolio.solutions()}
        if not self._failures and portfolio.trajectories:
            with self._failures.held():
                part["state"] = {"portfolio": portfolio.snapshot(), "island": self._island.snapshot()}
        return part
