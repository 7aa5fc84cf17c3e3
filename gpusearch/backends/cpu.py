"""The CPU back end: a pool of threads runs the Numba twin on each trajectory."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from gpusearch.backends.base import Arrays, Backend, Batch, Rows, Width, at_once, settled
from gpusearch.backends.kernels import Workload, leaves, map_leaves, row
from gpusearch.backends.threads import Workers
from gpusearch.graph import Array
from gpusearch.memory import require_memory

CACHE_LINES = 128
SHORT_CALL = 0.05
"""In seconds. A launch is cut into calls of up to twice this, between which a closed back end stops."""


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, threads: int, workers: Workers | None = None) -> None:
        super().__init__(threads, workers)
        self.description = f"the CPU, {threads} thread{'s' * (threads > 1)}"

    def batch(self, work: Workload, size: int) -> Batch:
        return CpuBatch(self, work, size)

    def width(self, wanted: int | None, works: Iterable[Workload]) -> Width:
        if wanted and wanted > self.threads:
            require_memory(wanted * sum(work.state_bytes for work in works), f"{wanted:,} trajectories")
        return Width(wanted or self.threads, wanted or self.threads)


class CpuBatch(Batch):
    """Each trajectory has its own queue, so one that is ahead does not wait for the others."""

    def __init__(self, backend: Backend, work: Workload, size: int) -> None:
        super().__init__(work, size)
        self._backend, self._kernel, self._inputs = backend, work.kernel.cpu, work.inputs
        states = map_leaves(lambda one: _spaced_copies(np.asarray(one), size), work.state)
        self._arrays = dict(leaves(states))
        self._arrays |= {f"at.{name}": states.at[name] for name in states.at.dtype.names}
        self._rows = [row(states, trajectory) for trajectory in range(size)]
        self._last: list[Future[None]] = [settled(None)] * size
        self._deferred: list[list[Callable[[], None]]] = [[] for _ in range(size)]
        """Writes are brief, so they are queued as one job with the next launch or copy."""
        self._steps_a_call = 1

    def launch(self, steps: int) -> None:
        for i, state in enumerate(self._rows):
            self._queue(i, partial(self._advance, state, steps))

    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        rows = range(self.size) if rows is None else rows
        copies = {name: self._empty(name, len(rows)) for name in names}

        def copy(place: int, i: int) -> None:
            for name in names:
                copies[name][place] = self._arrays[name][i]

        for place, i in enumerate(rows):
            self._last[i] = at_once([self._flushed(i)], copy, place, i)
        return at_once([self._last[i] for i in rows], lambda: copies)

    def write(self, name: str, values: Any, rows: Rows | None = None) -> None:
        rows, array = range(self.size) if rows is None else rows, self._arrays[name]
        for i, value in zip(rows, np.broadcast_to(np.array(values), (len(rows), *array.shape[1:])), strict=True):
            self._deferred[i].append(partial(array.__setitem__, i, value))

    def pass_down(self, source: str, target: str, hop: int) -> None:
        def copy() -> None:
            self._arrays[target][:] = np.roll(self._arrays[source], -hop, axis=0)

        self._last = [self._backend.after([self._flushed(i) for i in range(self.size)], copy)] * self.size

    def _advance(self, state: Any, steps: int) -> None:
        """Run the steps in short calls. Their lengths may follow the clock, as they do not change the result."""
        while steps and not self._backend.closed:
            began, some = time.perf_counter(), min(steps, self._steps_a_call)
            self._kernel(self._inputs, state, some)
            steps -= some
            if (seconds := time.perf_counter() - began) < SHORT_CALL:
                self._steps_a_call = max(self._steps_a_call, some * int(np.clip(SHORT_CALL / (seconds + 1e-6), 2, 32)))

    def _queue(self, i: int, *actions: Callable[[], None]) -> None:
        actions, self._deferred[i] = (*self._deferred[i], *actions), []
        self._last[i] = self._backend.after([self._last[i]], _in_turn, actions)

    def _flushed(self, i: int) -> Future[None]:
        if self._deferred[i]:
            self._queue(i)
        return self._last[i]

    def _empty(self, name: str, rows: int) -> Array:
        return np.empty((rows, *self._arrays[name].shape[1:]), self._arrays[name].dtype)


def _in_turn(actions: Iterable[Callable[[], None]]) -> None:
    for action in actions:
        action()


def _spaced_copies(one: Array, size: int) -> Array:
    """Rows that share no cache line, nor a prefetched pair of them, which avoids false sharing."""
    stride = (one.nbytes // CACHE_LINES + 2) * CACHE_LINES
    memory = np.empty((size + 1) * stride, np.uint8)
    rows: Array = np.ndarray(
        (size, *one.shape), one.dtype, memory, -memory.ctypes.data % CACHE_LINES, (stride, *one.strides)
    )
    rows[:] = one
    return rows
