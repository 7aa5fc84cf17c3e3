"""Compiled functions on disk: a file for each function, signature and processor.

Numba's own cache misses edits to a callee in another file, and its index needs a lock. Here a file is named by
everything that its code depends on and appears whole, so loading needs no lock and no right to write.
"""

import hashlib
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from gpusearch.backends.numba_internals import NullCache, processor, rebuilt, serialised, start_runtime
from gpusearch.files import cache_root
from gpusearch.version import __version__

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from gpusearch\.((?:backends|search|problems)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class CodeCache(NullCache):
    """The compiled forms of one function on disk. It takes the place of Numba's own cache."""

    on_miss: Callable[[], object]
    """Called before a compile. If it waited for another process, the code may be there afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def folder(self) -> Path:
        return cache_root() / "numba" / _fingerprint(Path(inspect.getfile(sys.modules[self._function.__module__])))

    def lock_path(self, signature: Any) -> Path:
        return (
            self.folder / f"{self._function.__name__}-{hashlib.sha256(repr(signature).encode()).hexdigest()[:16]}.lock"
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba readies its whole compiler first, which takes longer than many a search. Only the runtime is needed.
        start_runtime(context)
        if (loaded := self._load(signature, context)) is None:
            self.on_miss()
        return loaded or self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(serialised(compiled))
            draft.replace(path)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            payload = pickle.loads(self._path(signature).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return rebuilt(context, payload)

    def _path(self, signature: Any) -> Path:
        versions = __version__, numba.__version__, sys.version_info[:2]
        key = self._function.__qualname__, signature, processor(), versions
        return self.folder / f"{self._function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of all that it imports from the packages that hold compiled code."""
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.split("."))
        for imported in (base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))):
            if imported.is_file():
                digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:16]
