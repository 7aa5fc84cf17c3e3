"""The CPU back end: a pool of threads runs the Numba twin on each trajectory."""

import os
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from gpusearch.backends.base import Backend, Batch, Rows, Workload, leaves, map_leaves, row
from gpusearch.backends.cores import usable_cores
from gpusearch.errors import InputError
from gpusearch.graph import Array

CACHE_LINES = 128
PIECES = 8
"""A launch is cut up so that a thread that joins it late, from other work, still finishes with the rest."""


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, threads: int, cores: int | None = None) -> None:
        super().__init__(threads)
        self.description = f"the CPU, {threads} thread{'s' * (threads > 1)}"
        self._cores = cores or usable_cores()

    def batch(self, work: Workload, count: int) -> Batch:
        return CpuBatch(self, work, count)

    def fit_trajectories(self, wanted: int | None, works: Sequence[Workload]) -> int:
        # One per core, even with fewer threads, so that the thread count does not change the result.
        # Annealers need two to compare temperatures.
        count = wanted or max(2, self._cores)
        bytes_each = sum(work.state_bytes for work in works)
        if hasattr(os, "sysconf"):
            memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
            if count * bytes_each > memory:
                raise InputError(
                    f"{count:,} trajectories need about {count * bytes_each / 2**30:,.0f} GiB, and this "
                    f"machine has {memory / 2**30:,.0f} GiB: ask for fewer"
                )
        return count


class CpuBatch(Batch):
    def __init__(self, backend: Backend, work: Workload, count: int) -> None:
        super().__init__(work, count)
        self._backend = backend
        self._kernel = work.kernel.cpu
        self._inputs = work.inputs
        states = map_leaves(lambda one: _spaced_copies(np.asarray(one), count), work.state)
        self._arrays = dict(leaves(states))
        self._rows = [row(states, trajectory) for trajectory in range(count)]
        self._running: list[Future[None]] = []

    def launch(self, steps: int) -> None:
        self._wait()
        pieces = PIECES if self._backend.threads > 1 else 1
        queue = deque((one, steps) for one in self._rows)
        workers = range(min(self._backend.threads, self.size))
        self._running = [self._backend.submit(self._work, queue, -(-steps // pieces)) for _ in workers]

    def read(self, name: str, rows: Rows | None = None) -> Array:
        self._wait()
        return self._arrays[name].copy() if rows is None else self._arrays[name][rows]

    def write(self, name: str, values: Array, rows: Rows | None = None) -> None:
        self._wait()
        self._arrays[name][slice(None) if rows is None else rows] = values

    def _work(self, queue: deque[tuple[Any, int]], piece: int) -> None:
        """Advance whichever trajectory has waited longest by one piece, until none is waiting."""
        while True:
            try:
                state, steps = queue.popleft()
            except IndexError:
                return
            self._kernel(self._inputs, state, min(steps, piece))
            if steps > piece:
                queue.append((state, steps - piece))

    def _wait(self) -> None:
        while self._running:
            self._running.pop().result()


def _spaced_copies(one: Array, count: int) -> Array:
    """Rows that share no cache line, nor a prefetched pair of them: threads would fight over it."""
    stride = (one.nbytes // CACHE_LINES + 2) * CACHE_LINES
    memory = np.empty((count + 1) * stride, np.uint8)
    rows: Array = np.ndarray(
        (count, *one.shape), one.dtype, memory, -memory.ctypes.data % CACHE_LINES, (stride, *one.strides)
    )
    rows[:] = one
    return rows
