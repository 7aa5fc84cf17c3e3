"""Numba's compiler as this package uses it. Of the processes that need a function, one compiles and the rest wait."""

import atexit
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from gpusearch.backends.code_cache import CodeCache
from gpusearch.backends.compiling import compiling, loading
from gpusearch.backends.numba_internals import NO_REFERENCE_COUNTS, replace_cache, step

F = TypeVar("F", bound=Callable[..., Any])

# The casts of compiled code, under the names that the CUDA twins use.
i64: Callable[[Any], Any] = np.int64
u64: Callable[[Any], Any] = np.uint64
u32: Callable[[Any], Any] = np.uint32

LONGEST_WAIT = 60.0
"""The seconds after which a process stops waiting for another one's compile, and compiles by itself."""

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_one_at_a_time = threading.RLock()
# LLVM may not be unloaded while an abandoned thread is inside it. That thread gives up when the call returns.
atexit.register(_one_at_a_time.acquire)
_must_not_wait = threading.Event()


def inline(function: F) -> F:
    """A named step of a compiled function. It may not allocate, and Python does not call it."""
    return step(function, forceinline=True, **_OPTIONS)


def subroutine(function: F) -> F:
    """Like `inline`, for a step that is too large to copy into each of its callers."""
    return step(function, **_OPTIONS)


def kernel(function: F) -> F:
    """A hot loop. It may not allocate, which spares it all reference counting."""
    return _cached(function, **NO_REFERENCE_COUNTS)


def jit(function: F) -> F:
    """A compiled helper on the host."""
    return _cached(function)


def _cached(function: F, **options: Any) -> F:
    dispatcher = numba.njit(function, **_OPTIONS, **options)
    cache = CodeCache(function)

    @contextmanager
    def guard(signature: Any) -> Iterator[None]:
        def on_miss() -> None:
            stack.enter_context(compiling())
            if gc.isenabled():  # A compile makes many objects and little garbage.
                gc.disable()
                stack.callback(gc.enable)
            _take_lock(cache.lock_path(signature), stack)

        with _one_at_a_time, loading(), ExitStack() as stack:
            cache.on_miss = on_miss
            yield

    replace_cache(dispatcher, cache, guard)
    return dispatcher


def _take_lock(path: Path, stack: ExitStack) -> None:
    """Wait for any other process that compiles the same function, if the file system has locks and is writable.

    The system lets go of such a lock when its process dies. A marker file in its place would outlive a killed job.
    """
    from filelock import FileLock, Timeout

    with suppress(OSError, NotImplementedError):
        lock = FileLock(path, fallback_to_soft=False)
        try:
            stack.enter_context(lock.acquire(0 if _must_not_wait.is_set() else LONGEST_WAIT, poll_interval=0.02))
        except Timeout:
            if _must_not_wait.is_set():
                raise BusyError from None


class BusyError(BaseException):
    """Another process is compiling the function. Numba would take an ordinary exception for a type error."""


@contextmanager
def without_waiting() -> Iterator[None]:
    """In all of this process's threads, raise `BusyError` where a call would wait for another process."""
    _must_not_wait.set()
    try:
        yield
    finally:
        _must_not_wait.clear()


def ready_compiler() -> None:
    """Initialise Numba's compiler, which adds a second to a process's first compile."""
    numba.njit(lambda n: np.zeros(min(n, 1)))(1)
