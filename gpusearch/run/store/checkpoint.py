"""Where and how often a run is saved."""

import glob
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from gpusearch.errors import InputError, require_type
from gpusearch.files import PathLike, is_stream, require_writable

DEFAULT_INTERVAL = 30.0


@dataclass(frozen=True)
class Checkpoint:
    """A run file, with the pause between its saves."""

    path: PathLike
    interval: float | None = None
    overwrite: bool = False

    def claim(self) -> None:
        """Refuse, before the search starts, a path that cannot or should not be written."""
        require_type("the run file", self.path, str | os.PathLike, "a path")
        if self.interval is not None and not (isinstance(self.interval, Real) and self.interval >= 0):
            raise InputError(f"the checkpoint interval must be 0 seconds or more, not {self.interval!r}")
        if is_stream(self.path):
            raise InputError(f"cannot save a run to {self.path}: it is not a regular file")
        require_writable(self.path)
        if os.path.exists(self.path) and not self.overwrite:
            raise InputError(f"{self.path} exists: go on with 'gpusearch resume', or replace it with --overwrite")
        target = Path(self.path).resolve()
        for left_by_a_kill in target.parent.glob(f".{glob.escape(target.name)}.*.part"):
            left_by_a_kill.unlink(missing_ok=True)

    def pause_after(self, seconds_to_save: float) -> float:
        """How long to search before the next save. By default saving stays near 1% of a run, or below."""
        return max(DEFAULT_INTERVAL, 100 * seconds_to_save) if self.interval is None else self.interval
