"""The user's cache folder, and writing a file so that it is either whole or untouched."""

import atexit
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from gpusearch.errors import InputError

PathLike = str | os.PathLike[str]


def cache_root() -> Path:
    return Path(os.environ.get("GPUSEARCH_CACHE") or user_cache_path("gpusearch"))


@cache
def cache_folder(topic: str) -> Path:
    """A folder under $GPUSEARCH_CACHE or the user's cache.

    Where that is read-only, it is a temporary folder that starts with a link to each file of the cached one.
    """
    folder = cache_root() / topic
    if make_writable_folder(folder):
        return folder
    stand_in = Path(tempfile.mkdtemp(prefix="gpusearch-"))
    atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    with suppress(OSError):
        for file in folder.iterdir():
            (stand_in / file.name).symlink_to(file.absolute())
    return stand_in


def make_writable_folder(folder: Path) -> bool:
    """Create the folder if it is missing, and return whether it can be written to."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a device or a pipe, such as /dev/stdout, which must be written in place."""
    return os.path.abspath(path).startswith("/dev/std") or (
        os.path.exists(path) and not os.path.isdir(path) and not stat.S_ISREG(os.stat(path).st_mode)
    )


def require_writable(path: PathLike) -> None:
    """Refuse now a path that could not be written when the search ends."""
    if is_stream(path):
        return
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole and on disk."""
    if is_stream(path):
        yield Path(path)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        if target.exists():  # A private file stays private, also while it is written.
            draft.touch(0o600)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
