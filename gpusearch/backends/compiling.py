"""Notification of one-off compiles, so that a run can announce them and pause its clock."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

Watcher = Callable[[], AbstractContextManager[None]]
"""Gives a context that lasts as long as a compile."""

_watchers: list[Watcher] = []


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def compiling() -> Iterator[None]:
    with ExitStack() as stack:
        for watcher in _watchers[:]:
            stack.enter_context(watcher())
        yield
