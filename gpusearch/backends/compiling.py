"""Word of the one-off compiles, so that a run can announce them and leave them off its clock."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

Watcher = Callable[[str], AbstractContextManager[None]]
"""Given what is being compiled, a context that lasts as long as the compile."""

_watchers: list[Watcher] = []


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


@contextmanager
def compiling(what: str) -> Iterator[None]:
    with ExitStack() as stack:
        for watcher in _watchers[:]:
            stack.enter_context(watcher(what))
        yield
