"""Notification of compiles and of the loading of compiled code, so that a run can pause its clock for both."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

Watcher = Callable[[], AbstractContextManager[None]]
"""Gives a context that lasts as long as a compile."""

_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())
_load_watcher: ContextVar[Watcher] = ContextVar("load_watcher", default=nullcontext)


def watching(watcher: Watcher) -> AbstractContextManager[None]:
    """Tell the watcher of the compiles of this thread, and of the threads that the package starts from it."""
    return _set(_watchers, (*_watchers.get(), watcher))


def watching_loads(watcher: Watcher) -> AbstractContextManager[None]:
    """Like `watching`, for the loading of code that has been compiled before."""
    return _set(_load_watcher, watcher)


@contextmanager
def unwatched() -> Iterator[None]:
    """Keep this thread's compiles and loads from the watchers, because no run waits for them."""
    with _set(_watchers, ()), _set(_load_watcher, nullcontext):
        yield


def loading() -> AbstractContextManager[None]:
    """Mark a block as one that loads Numba or compiled code."""
    return _load_watcher.get()()


@contextmanager
def compiling() -> Iterator[None]:
    """Mark a block as a compile."""
    with ExitStack() as stack:
        for watcher in _watchers.get():
            stack.enter_context(watcher())
        yield


@contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
