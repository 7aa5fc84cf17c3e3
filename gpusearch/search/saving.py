"""How the search's objects turn into nested dictionaries of arrays and numbers, and back."""

from typing import Any, ClassVar

Snapshot = dict[str, Any]
Names = tuple[str, ...]


class Saved:
    """An object whose changing state is the attributes listed in `saved`, by it and by its base classes."""

    saved: ClassVar[Names] = ()

    def snapshot(self) -> Snapshot:
        parts = {name: getattr(self, name) for name in self._saved_names()}
        return {name: part.snapshot() if hasattr(part, "snapshot") else part for name, part in parts.items()}

    def restore(self, snapshot: Snapshot) -> None:
        for name in self._saved_names():
            if hasattr(part := getattr(self, name), "restore"):
                part.restore(snapshot[name])
            else:
                setattr(self, name, snapshot[name])

    def _saved_names(self) -> list[str]:
        return [name for base in type(self).__mro__ for name in vars(base).get("saved", ())]


def in_order(numbered: Snapshot) -> list[Any]:
    """The parts of a snapshot that are named 0, 1, 2 and so on."""
    return [numbered[str(i)] for i in range(len(numbered))]
