"""Notification of one-off compiles, so that a run can announce them and pause its clock."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

Watcher = Callable[[], AbstractContextManager[None]]
"""Gives a context that lasts as long as a compile."""

_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


def watching(watcher: Watcher) -> AbstractContextManager[None]:
    """Tell the watcher of the compiles of this thread, and of the threads that the package starts from it."""
    return _watched_by((*_watchers.get(), watcher))


def unwatched() -> AbstractContextManager[None]:
    """Keep this thread's compiles from the watchers, because no run waits for them."""
    return _watched_by(())


@contextmanager
def compiling() -> Iterator[None]:
    """Mark a block as a compile."""
    with ExitStack() as stack:
        for watcher in _watchers.get():
            stack.enter_context(watcher())
        yield


@contextmanager
def _watched_by(watchers: tuple[Watcher, ...]) -> Iterator[None]:
    token = _watchers.set(watchers)
    try:
        yield
    finally:
        _watchers.reset(token)
