"""The CPU back end: a pool of threads runs the Numba twin, each call on a block of trajectories."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gpusearch.backends.base import Arrays, Backend, Batch, Rows, Width, at_once, settled
from gpusearch.backends.kernels import Workload, leaves, map_leaves, row
from gpusearch.backends.threads import ThreadPool
from gpusearch.graph import Array
from gpusearch.memory import require_memory

CACHE_LINES = 128
"""In bytes: a pair of lines, which the processor fetches together."""
SHORT_CALL = 0.05
"""In seconds. A launch is cut into calls of up to twice this, between which a closed back end stops."""
QUEUES_A_THREAD = 2
"""With more than one, the threads can even out their loads."""


class CpuBackend(Backend):
    """Runs the Numba kernels on a pool of threads."""

    name = "cpu"

    def __init__(self, threads: int, workers: ThreadPool | None = None) -> None:
        super().__init__(threads, workers)
        self.description = f"the CPU, {threads} thread{'s' * (threads > 1)}"

    def batch(self, work: Workload, size: int) -> Batch:
        return CpuBatch(self, work, size)

    def width(self, wanted: int | None, works: Iterable[Workload]) -> Width:
        if wanted and wanted > self.threads:
            require_memory(wanted * sum(work.state_bytes for work in works), f"{wanted:,} trajectories")
        return Width(wanted or self.threads, wanted or self.threads)


class Queue:
    """The work for some consecutive trajectories, which is done in its order."""

    def __init__(self, backend: Backend, rows: slice) -> None:
        self.rows = rows
        self._backend = backend
        self._last: Future[Any] = settled(None)
        self._awaited: list[Future[Any]] = []
        self._deferred: list[Callable[[], object]] = []

    def defer(self, action: Callable[[], object], after: Future[Any] | None = None) -> None:
        """Add an action, which runs as one job with all others up to the next `flush`."""
        if after is not None:
            self._awaited.append(after)
        self._deferred.append(action)

    def flush(self) -> Future[Any]:
        """Hand the deferred actions to the threads, and return the future of all work so far."""
        if self._deferred:
            self._last = self._backend.after([self._last, *self._awaited], _in_turn, self._deferred)
            self._awaited = []
            self._deferred = []
        return self._last

    def append_brief(self, action: Callable[[], object]) -> Future[Any]:
        """Add an action that the thread which ends the earlier work does at once."""
        self._last = at_once([self.flush()], action)
        return self._last

    def hold_until(self, future: Future[Any]) -> None:
        """Let later work wait for `future`, which must itself wait for the work so far."""
        self._last = future


class CpuBatch(Batch):
    """A member's trajectories on the CPU.

    The trajectories are divided among a few queues for each thread. One that is ahead waits only at a trade.
    """

    def __init__(self, backend: Backend, work: Workload, size: int) -> None:
        super().__init__(work, size)
        self._backend = backend
        self._kernel = work.kernel
        self._inputs = work.inputs
        states, memory = _spaced_states(work.state, size)
        self._stride = memory.shape[1]
        self._arrays = dict(leaves(states))
        self._arrays |= {f"at.{name}": states.at[name] for name in states.at.dtype.names}
        self._rows = [row(states, trajectory) for trajectory in range(size)]
        count = min(size, QUEUES_A_THREAD * backend.threads)
        bounds = [size * i // count for i in range(count + 1)]
        self._queues = [Queue(backend, slice(*pair)) for pair in pairwise(bounds)]
        self._steps_a_call = 1
        self._parcels: list[list[Array]] = []
        """Two sets of buffers, which trades use in turn: one queue may fill its part while another still reads."""
        first, template = _spaced_states(work.state, 1)
        for (_, place), (_, values) in zip(leaves(first), leaves(work.state), strict=True):
            place[0] = values
        for queue in self._queues:  # The threads are the first to touch their memory.
            queue.defer(partial(np.copyto, memory[queue.rows], template))

    def launch(self, steps: int) -> None:
        for queue in self._queues:
            queue.defer(partial(self._advance, queue.rows, steps))
            queue.flush()

    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        count = self.size if rows is None else len(rows)
        copies = {name: np.empty_like(self._arrays[name], shape=self._shape(name, count), order="C") for name in names}

        def copy(places: Any, own: Any) -> None:
            for name in names:
                copies[name][places] = self._arrays[name][own]

        parts = [queue.append_brief(partial(copy, places, own)) for queue, places, own in self._divided(rows)]
        return at_once(parts, lambda: copies)

    def write(self, name: str, values: Any, rows: Rows | None = None) -> None:
        values = np.broadcast_to(np.array(values), self._shape(name, self.size if rows is None else len(rows)))
        for queue, places, own in self._divided(rows):
            queue.defer(partial(self._arrays[name].__setitem__, own, values[places]))

    def pass_down(self, source: str, target: str, hop: int) -> None:
        def copy() -> None:
            self._arrays[target][:] = np.roll(self._arrays[source], -hop, axis=0)

        copied = self._backend.after([queue.flush() for queue in self._queues], copy)
        for queue in self._queues:
            queue.hold_until(copied)

    def trade(self, mirror: int) -> None:
        halves = [self._kernel.upper_halves(name, self._arrays[name]) for name in self._kernel.traded]
        parcels = self._parcels.pop(0) if len(self._parcels) == 2 else [np.empty(x.shape, x.dtype) for x in halves]
        self._parcels.append(parcels)
        partners = (mirror - np.arange(self.size)) % self.size

        def pack(rows: slice) -> None:
            for half, parcel in zip(halves, parcels, strict=True):
                parcel[rows] = half[rows]

        def unpack(rows: slice) -> None:
            for half, parcel in zip(halves, parcels, strict=True):
                half[rows] = parcel.take(partners[rows], axis=0)

        packed = at_once([queue.append_brief(partial(pack, queue.rows)) for queue in self._queues], lambda: None)
        for queue in self._queues:
            queue.defer(partial(unpack, queue.rows), after=packed)

    def _advance(self, rows: slice, steps: int) -> None:
        """Run the steps in short calls. Their lengths may follow the clock, as they do not change the result."""
        first, left = rows.start, steps
        while first < rows.stop and left and not self._backend.closed:
            some = min(left, self._steps_a_call)
            count = min(rows.stop - first, max(1, self._steps_a_call // steps)) if some == steps else 1
            began = time.perf_counter()
            self._kernel.cpu(self._inputs, self._rows[first], some, count, self._stride)
            if (seconds := time.perf_counter() - began) < SHORT_CALL:
                growth = min(max(2, int(SHORT_CALL / (seconds + 1e-6))), 32)
                self._steps_a_call = max(self._steps_a_call, some * count * growth)
            left -= some
            if not left:
                first, left = first + count, steps

    def _divided(self, rows: Rows | None) -> list[tuple[Queue, Any, Any]]:
        """Each queue that has some of the rows, with their places among those, and the rows themselves."""
        if rows is None:
            return [(queue, queue.rows, queue.rows) for queue in self._queues]
        rows = np.asarray(rows)
        owners = np.searchsorted([queue.rows.stop for queue in self._queues], rows, side="right")
        return [(self._queues[i], owners == i, rows[owners == i]) for i in set(owners.tolist())]

    def _shape(self, name: str, rows: int) -> tuple[int, ...]:
        return rows, *self._arrays[name].shape[1:]


def _in_turn(actions: Iterable[Callable[[], object]]) -> None:
    for action in actions:
        action()


def _spaced_states(state: Any, size: int) -> tuple[Any, Array]:
    """Empty states of the same form, with a row for each trajectory; and their memory, as rows of bytes.

    A trajectory's arrays lie together, and no two arrays share a cache line, which avoids false sharing.
    """

    start = 0

    def room(array: Any) -> int:
        return (array.nbytes // CACHE_LINES + 2) * CACHE_LINES

    def placed(array: Any) -> Any:
        nonlocal start
        array = np.asarray(array)
        rows: Any = np.ndarray((size, *array.shape), array.dtype, memory, start, (stride, *array.strides))
        start += room(array)
        return rows

    stride = sum(room(array) for _, array in leaves(state))
    memory = np.empty(size * stride + CACHE_LINES, np.uint8)
    memory = memory[-memory.ctypes.data % CACHE_LINES :][: size * stride]
    return map_leaves(placed, state), memory.reshape(size, stride)
