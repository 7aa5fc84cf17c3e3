"""A search as the caller describes it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpusearch.errors import InputError, require_type
from gpusearch.files import PathLike
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import Variant
from gpusearch.run.limits import require_whole
from gpusearch.run.task import Task

BACKENDS = ("auto", "cpu", "cuda", "emulator")


@dataclass(frozen=True)
class Request:
    """What to solve in a new run, and with which config. Only that of rank 0 counts."""

    source: Any
    """The caller's input, or a `Task` that has been made of it."""
    problem: str
    variant: Variant
    reading: Reading
    seed: int | None
    """None for a fresh one."""
    algorithm: str
    config: PathLike | None
    settings: Mapping[str, Any]
    initial: Any

    def check(self) -> None:
        """Raise `InputError` if an option has the wrong type."""
        require_whole("the seed", self.seed, 0)
        require_type("algorithm", self.algorithm, str, "a name")
        require_type("config", self.config, str | os.PathLike | None, "a name or a path")
        require_type("settings", self.settings, Mapping, "a mapping from names to values")
        for key in self.settings:
            require_type("each key of settings", key, str, "a name")

    def task(self) -> Task:
        """Read the input."""
        if isinstance(self.source, Task):
            return self.source
        return Task.of(self.source, self.problem, self.variant, self.reading)

    @property
    def is_default(self) -> bool:
        """Whether it uses the default portfolio with its default settings."""
        return self.algorithm == "portfolio" and self.config is None and not self.settings


@dataclass(frozen=True)
class Resources:
    """Where to run. Each rank may have its own."""

    backend: str = "auto"
    threads: int | None = None
    trajectories: int | None = None
    opened: Any = None
    """A back end that is open already, for the run to use and to close."""

    def check(self) -> None:
        """Raise `InputError` if they make no sense."""
        if not isinstance(self.backend, str) or self.backend not in BACKENDS:
            raise InputError(f"unknown back end {self.backend!r}; choose from {', '.join(BACKENDS)}")
        require_whole("threads", self.threads, 1, 4096)
        require_whole("trajectories", self.trajectories, 1, 2**24)
