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


_kept_back: ContextVar[list[str] | None] = ContextVar("kept_back", default=None)


def warn(message: str) -> None:
    if (messages := _kept_back.get()) is None:
        warnings.warn(message, GpusearchWarning, stacklevel=2)
    else:
        messages.append(message)


@contextmanager
def muted() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, unshown. The filters of `warnings` would mute every thread."""
    messages: list[str] = []
    token = _kept_back.set(messages)
    try:
        yield messages
    finally:
        _kept_back.reset(token)
