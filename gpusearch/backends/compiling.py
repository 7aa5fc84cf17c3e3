"""Notification of one-off compiles, so that a run can announce them and pause its clock."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

Watcher = Callable[[], AbstractContextManager[None]]
"""Gives a context that lasts as long as a compile."""

_watchers: list[Watcher] = []
_is_watched = ContextVar("is_watched", default=True)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def unwatched() -> Iterator[None]:
    """Keep this thread's compiles from the watchers, because no run waits for them."""
    token = _is_watched.set(False)
    try:
        yield
    finally:
        _is_watched.reset(token)


@contextmanager
def compiling() -> Iterator[None]:
    with ExitStack() as stack:
        for watcher in _watchers[:] if _is_watched.get() else ():
            stack.enter_context(watcher())
        yield
