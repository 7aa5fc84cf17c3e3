"""What a kernel is.

A kernel is called as `kernel(inputs, state, steps)`. Both `inputs` and `state` are named tuples, which may
nest. The inputs are shared by all trajectories and never written. Each array of the state has one row per
trajectory, and the kernel sees its own row; the scalars of a trajectory are the record `state.at`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusearch.graph import Array

NO_SCORE = -(2**63)
"""The `best_score` of a trajectory that has found nothing feasible."""


@dataclass(frozen=True)
class Kernel:
    """A kernel's two twins, and what the back ends must know of its state."""

    name: str
    """The CUDA twin is the function of this name in kernels/<name>.cu."""
    cpu: Callable[..., None]
    """The Numba twin, a `TrajectoryKernel`."""
    hot: tuple[str, ...]
    """The state arrays that a GPU keeps in shared memory, hottest first."""
    scratch: tuple[str, ...] = ()
    """The state arrays that mean nothing between launches. They are neither compared nor saved."""
    parallelism: int = 128
    """How many threads of a block a step can keep busy."""
    gain: str = "graph.weights"
    """The array, of the inputs or the state, whose type is the CUDA twin's `Gain`."""
    weight: str = ""
    """The same for its `Weight`, if it has one."""
    divisible: str = ""
    """A state array, hotter than any other, that the CUDA twin stages itself: whole, or in 2, 4, 8... parts in turn."""
    most_parts: int = 0
    replica_bits: tuple[str, ...] = ()
    """Of an annealer of replicas: the state arrays in which a group of 64 replicas has a bit each in a word."""
    replica_numbers: tuple[str, ...] = ()
    """Those in which it has 64 integers of 64 bits in a row."""
    macros: tuple[tuple[str, int], ...] = ()
    """Further constants that the CUDA twin is compiled with, by their names."""

    @property
    def traded(self) -> tuple[str, ...]:
        """The state arrays that hold all there is to a replica."""
        return self.replica_bits + self.replica_numbers

    def half_group(self, name: str) -> int:
        """The 32-bit words that half a group of replicas takes in a row, in one of the `traded` arrays."""
        return 1 if name in self.replica_bits else 64

    def upper_halves(self, name: str, rows: Array) -> Array:
        """A view of replicas 32 to 63 of every group, in some trajectories' rows of a `traded` array."""
        return rows.view(np.uint32).reshape(len(rows), -1, 2, self.half_group(name))[:, :, 1]


class Workload(NamedTuple):
    """A kernel, its inputs, and the state in which each of its trajectories starts."""

    kernel: Kernel
    inputs: Any
    state: Any

    @property
    def types(self) -> tuple[np.dtype[Any], np.dtype[Any]]:
        """The CUDA twin's `Gain` and `Weight`."""
        arrays = dict(leaves(self.inputs)) | dict(leaves(self.state))
        return arrays[self.kernel.gain].dtype, arrays[self.kernel.weight or self.kernel.gain].dtype

    @property
    def input_bytes(self) -> int:
        return sum(np.asarray(leaf).nbytes for _, leaf in leaves(self.inputs))

    @property
    def state_bytes(self) -> int:
        return sum(leaf.nbytes for _, leaf in leaves(self.state))


def counters(names: str) -> np.dtype[Any]:
    """The type of `state.at`: a record of named 64-bit integers."""
    return np.dtype([(name, np.int64) for name in names.split()], align=True)


def leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The arrays and numbers of a nested named tuple, with their dotted names."""
    for name, value in zip(tree._fields, tree, strict=True):
        if isinstance(value, tuple):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def map_leaves(function: Callable[[Any], Any], tree: Any) -> Any:
    return type(tree)(*(map_leaves(function, x) if isinstance(x, tuple) else function(x) for x in tree))


def row(state: Any, trajectory: int) -> Any:
    """One trajectory's view of a state."""
    return map_leaves(lambda array: array[trajectory], state)


def aligned_zeros(size: int, dtype: Any) -> Array:
    """An array of zeros that starts at a cache line, so that no vector straddles two."""
    memory = np.zeros(size * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(size, dtype, memory, -memory.ctypes.data % 64)
