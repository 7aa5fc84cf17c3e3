"""Named tuples as the C structs that the kernels take by value. The C side is kernels/state.cuh."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpusearch.graph import Array

_ARRAY = np.dtype([("data", np.uint64), ("length", np.int32), ("shared_offset", np.int32)])


class DeviceArray(NamedTuple):
    """Where an array lies on the device, and in a block's shared memory if it has a place there."""

    address: int
    dtype: np.dtype[Any]
    length: int
    """The items in one trajectory's row."""
    shared_offset: int = 0


class Field(NamedTuple):
    """A struct's member as the host sees it, which the emulator compares with the kernel's declaration."""

    path: str
    offset: int
    dtype: np.dtype[Any]
    is_array: bool


class Argument(NamedTuple):
    """A kernel's argument, packed as the bytes of a C struct."""

    value: Array
    """An array of one item, whose bytes are passed."""
    fields: tuple[Field, ...] = ()


def c_type(dtype: np.dtype[Any]) -> str:
    """The kernels' name for a type, such as i8 or u32."""
    return f"{dtype.kind}{8 * dtype.itemsize}"


def pack(members: Mapping[str, DeviceArray | int]) -> Argument:
    """Pack the members as one struct. Each is a whole number of 8-byte words, so nested structs need no padding."""
    layout = np.dtype([(path, _ARRAY if isinstance(x, DeviceArray) else np.int64) for path, x in members.items()])
    value, fields = np.zeros(1, layout), []
    offset = 0
    for path, member in members.items():
        if isinstance(member, DeviceArray):
            value[path] = member.address, member.length, member.shared_offset
            fields.append(Field(path, offset, member.dtype, is_array=True))
        else:
            value[path] = member
            fields.append(Field(path, offset, np.dtype(np.int64), is_array=False))
        offset += layout[path].itemsize
    return Argument(value, tuple(fields))
