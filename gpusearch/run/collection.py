"""The best few distinct solutions of a run, as the user sees them."""

from bisect import insort
from dataclasses import dataclass

import numpy as np

from gpusearch.graph import Array, Number
from gpusearch.run.task import Task
from gpusearch.search.saving import Snapshot


@dataclass(eq=False)
class Entry:
    """A solution with its value."""

    value: Number
    solution: Array
    is_explored: bool = False
    """Whether its neighbours have been offered."""


class Collection:
    """Up to `room` solutions, of which no two are the same or mirror images."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.room = task.variant.solutions or 1
        self.entries: list[Entry] = []
        """Best first; of equals, the earlier."""
        self._keys: set[bytes] = set()
        self.is_complete = False
        """Whether an enumeration has shown that no other solution is better than any of these."""

    @property
    def worst(self) -> Entry | None:
        """The entry that a new solution must beat, if the collection is full."""
        return self.entries[-1] if len(self.entries) == self.room else None

    def holds(self, solution: Array) -> bool:
        return self._key(solution) in self._keys

    def offer(self, solution: Array, value: Number) -> None:
        sign = self._task.sign
        if not (self.worst and sign * value <= sign * self.worst.value) and not self.holds(solution):
            insort(self.entries, Entry(value, solution), key=lambda entry: -sign * entry.value)
            self._keys.add(self._key(solution))
            if len(self.entries) > self.room:
                self._keys.remove(self._key(self.entries.pop().solution))

    def snapshot(self) -> Snapshot:
        solutions = np.array([entry.solution for entry in self.entries], self._task.label_type)
        is_explored = np.array([entry.is_explored for entry in self.entries], np.uint8)
        return {"solutions": solutions, "is_explored": is_explored, "is_complete": int(self.is_complete)}

    def restore(self, snapshot: Snapshot) -> None:
        saved = zip(snapshot["solutions"], snapshot["is_explored"], strict=True)
        self.entries = [Entry(self._task.evaluate(one), one, bool(is_explored)) for one, is_explored in saved]
        self._keys = {self._key(entry.solution) for entry in self.entries}
        self.is_complete = bool(snapshot["is_complete"])

    def _key(self, solution: Array) -> bytes:
        """The same for a split and its mirror image."""
        if self._task.problem.is_symmetric and solution[solution < 2][:1].any():
            solution = np.where(solution < 2, 1 - solution, solution)
        return solution.astype(self._task.label_type).tobytes()
