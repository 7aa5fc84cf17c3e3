"""Everything that the library raises or warns of on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class GpusearchError(Exception):
    """The base of every error below."""


class InputError(GpusearchError, ValueError):
    """A file, a graph or an option cannot be used."""


class BackendError(GpusearchError):
    """The back end that was asked for is missing or has failed."""


class InfeasibleError(GpusearchError):
    """The instance has no feasible solution, or none was found, or a given solution breaks a constraint."""

    nearest: Any = None
    """Where a search found none: the labels that break the fewest rows."""


class GpusearchWarning(UserWarning):
    """The run goes on, but not quite with what was given or asked for."""


_is_muted = ContextVar("is_muted", default=False)


def warn(message: str) -> None:
    if not _is_muted.get():
        warnings.warn(message, GpusearchWarning, stacklevel=2)


@contextmanager
def muted() -> Iterator[None]:
    """For this thread and those that it starts. The filters of `warnings` would mute every thread."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)
