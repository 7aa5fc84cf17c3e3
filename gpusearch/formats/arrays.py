"""NumPy's and SciPy's own files: .npy, and .npz with one array or one sparse matrix. Nothing is unpickled."""

import io
from typing import Any

import numpy as np

from gpusearch.formats import objects
from gpusearch.formats.reading import Reading
from gpusearch.formats.source import from_library, members_of
from gpusearch.graph import Graph
from gpusearch.memory import require_memory


def is_numpy(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY") or any(member.filename.endswith(".npy") for member in members_of(data))


def read(data: bytes, reading: Reading) -> Graph:
    require_memory(4 * sum(member.file_size for member in members_of(data)), "its arrays")
    with from_library("NumPy"):
        array = _array(data)
    return objects.from_object(array, reading)


def _array(data: bytes) -> Any:
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return loaded
    if "format" not in loaded.files:
        raise ValueError(f"it holds {len(loaded.files)} arrays; save the one that is the graph alone")
    from scipy import sparse

    matrix = sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
