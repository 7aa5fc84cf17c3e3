"""Numba's compiler as this package uses it, with a disk cache that is safe to edit under and to share.

Numba's own cache misses edits to a callee in another file, and has no lock. So each module gets a cache
folder named by a hash of all the sources that it imports, and compiling holds a file lock: of the ranks on
a node, one compiles and the rest load its result.
"""

import hashlib
import os
import re
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from gpusearch.backends.compiling import compiling
from gpusearch.files import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# The casts of compiled code, under the names that the CUDA twins use.
i64: Callable[[Any], Any] = np.int64
u64: Callable[[Any], Any] = np.uint64
u32: Callable[[Any], Any] = np.uint32

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from gpusearch\.([\w.]+) import (\w+)?", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_one_at_a_time = threading.RLock()


def inline(function: F) -> F:
    """A named step of a compiled function. It may not allocate, and Python does not call it."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)


def subroutine(function: F) -> F:
    """Like `inline`, for a step that is too large to copy into each of its callers."""
    return numba.njit(function, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)


def kernel(function: F) -> F:
    """A trajectory kernel. It may not allocate, which spares it all reference counting."""
    return _cached(function, _nrt=False)


def jit(function: F) -> F:
    """A compiled helper on the host."""
    return _cached(function)


def _cached(function: F, **options: Any) -> F:
    folder = cache_folder("numba") / _fingerprint(Path(function.__code__.co_filename))
    dispatcher = numba.njit(function, **_OPTIONS, **options)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher._cache = _QuickCache(function)
    finally:
        numba.config.CACHE_DIR = usual
    load_or_compile = dispatcher.compile

    def locked(signature: Any) -> Any:
        with _one_at_a_time, ExitStack() as stack:
            announce = cache(lambda: stack.enter_context(compiling(function.__name__.strip("_"))))
            lock = _file_lock(folder, os.getpid())
            try:
                stack.enter_context(lock.acquire(timeout=0.3))
            except Timeout:  # another process is compiling it
                announce()
                stack.enter_context(lock)
            dispatcher._cache.on_miss = announce
            return load_or_compile(signature)

    dispatcher.compile = locked
    return dispatcher


class _QuickCache(FunctionCache):
    """Numba readies its whole compiler before it loads from the cache, which takes longer than many a search.

    Loading needs only the runtime's symbols. On a miss, the compiler readies itself.
    """

    on_miss: Callable[[], object]

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        loaded = None
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(signature, context)
        if loaded is None:
            self.on_miss()
        return loaded


@cache
def _file_lock(folder: Path, process: int) -> FileLock:
    """One for each process, as a forked child may not use its parent's."""
    return FileLock(folder / "lock")


@cache
def _fingerprint(source: Path) -> str:
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for module, name in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.split("."))
        for imported in (base.with_suffix(".py"), base / f"{name}.py"):
            if imported.is_file():
                digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]
