"""Everything that the library raises or warns of on purpose."""

import reprlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class GpusearchError(Exception):
    """The base of `InputError`, `InfeasibleError` and `BackendError`."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(GpusearchError, ValueError):
    """A file, a graph or an option cannot be used. It is also a `ValueError`."""


class BackendError(GpusearchError):
    """The back end that was asked for is missing or has failed."""


class InfeasibleError(GpusearchError):
    """The instance has no feasible solution, or none was found, or a given solution breaks a constraint.

    Attributes:
        nearest: Where a search found none, the labels that break the fewest rows, and those by least. Otherwise None.
    """

    nearest: Any = None


class GpusearchWarning(UserWarning):
    """The run goes on, but not quite with what was given or asked for.

    For example, a rule changed the graph, rounding lost a term, a setting has no effect, a false score was dropped,
    or a save or a proof failed.
    """


def require_type(name: str, value: Any, kind: Any, in_words: str) -> None:
    """Raise `InputError` unless the option's value is an instance of `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {in_words}, not {reprlib.repr(value)}")


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a name from a file cannot command a terminal."""
    if text.isprintable():
        return text
    return "".join(one if one.isprintable() or one == "\n" else ascii(one)[1:-1] for one in text)


def show_warning(message: str) -> None:
    """Raise a `GpusearchWarning` now, even where warnings are redirected."""
    warnings.warn(printable(message), GpusearchWarning, stacklevel=3)


_recipient: ContextVar[Callable[[str], None]] = ContextVar("recipient", default=show_warning)


def warn(message: str) -> None:
    """Warn the user, or whoever the warnings are redirected to."""
    _recipient.get()(message)


@contextmanager
def redirected(recipient: Callable[[str], None]) -> Iterator[None]:
    """Hand over the warnings of this thread, and of the threads that the package starts from it."""
    token = _recipient.set(recipient)
    try:
        yield
    finally:
        _recipient.reset(token)


@contextmanager
def muted() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, unshown. The filters of `warnings` would mute every thread."""
    messages: list[str] = []
    with redirected(messages.append):
        yield messages
