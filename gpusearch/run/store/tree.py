"""Nested dictionaries as HDF5: a dictionary is a group, an array or a list of strings a dataset, and a
number or a string an attribute. Nothing is pickled."""

from typing import Any

import h5py
import numpy as np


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


def read_tree(group: h5py.Group, skip: tuple[str, ...] = ()) -> dict[str, Any]:
    tree = {name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()}
    for name, item in group.items():
        if name in skip:
            continue
        if isinstance(item, h5py.Group):
            tree[name] = read_tree(item)
        else:
            tree[name] = item.asstr()[()].tolist() if h5py.check_string_dtype(item.dtype) else item[()]
    return tree
