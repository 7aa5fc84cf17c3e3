"""How the search's objects turn into nested dictionaries of arrays and numbers, and back."""

from collections.abc import Iterable
from concurrent.futures import Future
from copy import copy
from typing import Any, ClassVar

Snapshot = dict[str, Any]
Names = tuple[str, ...]


class Saved:
    """An object whose changing state is the attributes listed in `saved`, by it and by its base classes."""

    saved: ClassVar[Names] = ()

    def snapshot(self) -> Snapshot:
        """The object's state as nested dictionaries.

        It shares no array with the object. Parts that are still being fetched are futures: see `resolved`.
        """
        return {name: _snapshot_of(getattr(self, name)) for name in self._saved_names()}

    def restore(self, snapshot: Snapshot) -> None:
        for name in self._saved_names():
            if hasattr(part := getattr(self, name), "restore"):
                part.restore(snapshot[name])
            else:
                setattr(self, name, snapshot[name])

    def _saved_names(self) -> list[str]:
        return [name for base in type(self).__mro__ for name in vars(base).get("saved", ())]


def numbered(parts: Iterable[Any]) -> Snapshot:
    """A snapshot of a list, whose parts are named 0, 1, 2 and so on."""
    return {str(i): part for i, part in enumerate(parts)}


def in_order(snapshot: Snapshot) -> list[Any]:
    """The list that was `numbered`."""
    return [snapshot[str(i)] for i in range(len(snapshot))]


def resolved(snapshot: Any) -> Any:
    """The snapshot with all its futures waited for."""
    snapshot = snapshot.result() if isinstance(snapshot, Future) else snapshot
    return {name: resolved(part) for name, part in snapshot.items()} if isinstance(snapshot, dict) else snapshot


def _snapshot_of(part: Any) -> Any:
    return part.snapshot() if hasattr(part, "snapshot") else copy(part)
