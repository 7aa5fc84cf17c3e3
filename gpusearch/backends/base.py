"""What a kernel is, and what every back end does with one.

A kernel is called as `kernel(inputs, state, steps)`. Both `inputs` and `state` are named tuples, which may
nest. The inputs are shared by all trajectories and never written. Each array of the state has one row per
trajectory, and the kernel sees its own row; the scalars of a trajectory are the record `state.at`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpusearch.graph import Array

T = TypeVar("T")
Rows = Sequence[int] | Array


@dataclass(frozen=True)
class Kernel:
    name: str
    """The CUDA twin is the function of this name in kernels/<name>.cu."""
    cpu: Callable[[Any, Any, int], None]
    hot: tuple[str, ...]
    """The state arrays that a GPU keeps in shared memory when they fit."""
    scratch: tuple[str, ...] = ()
    """The state arrays that mean nothing between launches. They are neither compared nor saved."""
    parallelism: int = 128
    """How many threads of a block a step can keep busy."""
    gain: str = "graph.weights"
    """The array, of the inputs or the state, whose type is the CUDA twin's `Gain`."""


class Workload(NamedTuple):
    """A kernel, its inputs, and the state in which each of its trajectories starts."""

    kernel: Kernel
    inputs: Any
    state: Any

    @property
    def gain_type(self) -> np.dtype[Any]:
        return (dict(leaves(self.inputs)) | dict(leaves(self.state)))[self.kernel.gain].dtype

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


class Batch(ABC):
    """The state of many trajectories of one kernel, kept wherever the back end runs them."""

    def __init__(self, work: Workload, size: int) -> None:
        self.size = size
        self.names = [name for name, _ in leaves(work.state) if name not in work.kernel.scratch]

    @abstractmethod
    def launch(self, steps: int) -> None:
        """Start every trajectory on `steps` more steps, and return at once."""

    @abstractmethod
    def read(self, name: str, rows: Rows | None = None) -> Array:
        """Wait for the launch, and copy out one state array: all of it, or some rows."""

    @abstractmethod
    def write(self, name: str, values: Array, rows: Rows | None = None) -> None:
        """Overwrite one state array: all of it, or some rows. A single row of `values` serves for all."""

    def snapshot(self) -> dict[str, Any]:
        return {name: self.read(name) for name in self.names}

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name in self.names:
            self.write(name, snapshot[name])


class Backend(ABC):
    """Runs batches of trajectories, and lends its threads to the host's own work."""

    name: str
    description: str

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="gpusearch")

    @abstractmethod
    def batch(self, work: Workload, count: int) -> Batch:
        """Set up `count` trajectories."""

    @abstractmethod
    def fit_trajectories(self, wanted: int | None, works: Sequence[Workload]) -> int:
        """How many trajectories of each workload to run. `None` asks for enough to fill the device."""

    def submit(self, job: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._executor.submit(job, *arguments)

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
