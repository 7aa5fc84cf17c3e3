"""Nested dictionaries as HDF5: a dictionary is a group, an array or a list of strings a dataset, and a
number or a string an attribute. Nothing is pickled."""

import io
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusearch.files import PathLike, replacing

SIGNATURE = b"\x89HDF\r\n\x1a\n"
DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError, MemoryError)
"""What reading a damaged file may raise."""


def write_tree(group: h5py.Group, tree: dict[str, Any]) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            write_tree(group.create_group(name), value)
        elif isinstance(value, list):
            group.create_dataset(name, data=np.array(value, object), dtype=h5py.string_dtype())
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value)
        elif value is not None:
            group.attrs[name] = value


def read_tree(group: h5py.Group, only: Collection[str] | None = None) -> dict[str, Any]:
    tree = {name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()}
    for name in group if only is None else only:
        item = group[name]
        if isinstance(item, h5py.Group):
            tree[name] = read_tree(item)
        else:
            tree[name] = item.asstr()[()].tolist() if h5py.check_string_dtype(item.dtype) else item[()]
    return tree


def checksum(tree: Any, running: int = 0) -> int:
    """The same for a tree and for what is read back of it."""
    if isinstance(tree, dict):
        for name in sorted(name for name in tree if tree[name] is not None):
            running = checksum(tree[name], zlib.crc32(name.encode(), running))
        return running
    if isinstance(tree, np.ndarray):
        running = zlib.crc32(repr((tree.shape, tree.dtype.str)).encode(), running)
        return zlib.crc32(np.ascontiguousarray(tree).reshape(-1).view(np.uint8).data, running)
    return zlib.crc32(repr(tree.item() if isinstance(tree, np.generic) else tree).encode(), running)


def write_file(path: PathLike, tree: dict[str, Any]) -> None:
    """Write the tree as an HDF5 file.

    Raises `OSError` if the file cannot be written, and then leaves the earlier one as it was.
    """
    # HDF5 builds the image in memory: it does not recover well from a full disk, and plain writes do.
    # Since version 1.8 of its format, its own structures have checksums.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        write_tree(file, tree)
    with replacing(path) as draft:
        draft.write_bytes(image.getbuffer())


def is_hdf5(path: PathLike) -> bool:
    """Whether it is a regular file that begins as HDF5 does."""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as raw:
                return raw.read(len(SIGNATURE)) == SIGNATURE
    return False


@contextmanager
def opened(path: PathLike) -> Iterator[h5py.File]:
    """Through a plain file, so that it needs no lock, and does not clash with a program that has it open."""
    with Path(path).open("rb") as raw, h5py.File(raw, "r") as file:
        yield file
