"""The real loop and CUDA back end over a modelled A100. No GPU is involved, and every figure is modelled.

The Numba twins stand in for the kernels, off the clock. A launch takes the device as long as its instructions would
at the full integer rate: counted in the machine code for a sweep, and estimated for the rest. The host's threads are
charged the processor time that they really take, on four modelled cores. Waits for memory, for barriers and for
Python's lock are left out.
"""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from ctypes import c_char
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

import gpusearch
from bench import table
from bench.instructions import SweepCounts, count_sweep
from bench.kernels import A100
from bench.suites import select
from gpusearch.backends.base import Arrays, Batch, Rows, settled
from gpusearch.backends.cuda.backend import SERIAL_PRICE, CudaBackend, CudaBatch
from gpusearch.backends.cuda.device import Function
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.backends.kernels import Workload, leaves, map_leaves, row

CORES, ROUNDS = 4, 60
INSTRUCTIONS_A_SECOND = 64 * 1.41e9
"""Of one multiprocessor's integer units."""
CALL, BYTES_A_SECOND = 10e-6, 12e9
STAGING, MERGING, TABU_STEP = 12, 40, 200e-9
"""Estimates: instructions to stage a word and to merge an edge, and the seconds of a tabu step on a CPU."""


class Timeline:
    def __init__(self) -> None:
        self.device_free = self.busy = 0.0
        self.first_launch: float | None = None
        self.cores_free = [0.0] * (CORES - 1)
        self._offset = -time.thread_time()

    @property
    def now(self) -> float:
        return time.thread_time() + self._offset

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        began = time.thread_time()
        yield
        self._offset -= time.thread_time() - began

    def queue(self, seconds: float, is_kernel: bool) -> None:
        self._offset += CALL
        self.device_free = max(self.device_free, self.now) + seconds
        if is_kernel:
            self.busy += seconds
            self.first_launch = self.first_launch or self.device_free - seconds

    def wait(self, futures: Sequence[Any], _: float) -> Any:
        self._offset += max([0, *(_end_of(future) - self.now for future in futures)])
        return SimpleNamespace(not_done=())


class StandIn(Emulator):
    name = "a modelled A100"

    def __init__(self, timeline: Timeline, registers: int) -> None:
        super().__init__(A100, memory=40 * 2**30)
        self._timeline, self._registers = timeline, registers

    def allocate(self, size: int) -> int:
        self._buffers.append(np.zeros(size + 64, np.uint8))
        return self._buffers[-1].ctypes.data

    def upload(self, address: int, source: Any, pitch: int = 0) -> None:
        with self._timeline.off_the_clock():
            super().upload(address, source, pitch)
        self._timeline.queue(CALL + source.nbytes / BYTES_A_SECOND, False)

    def download(self, address: int, target: Any) -> None:
        with self._timeline.off_the_clock():
            super().download(address, target)
        self._timeline.queue(CALL + target.nbytes / BYTES_A_SECOND, False)

    def copy(self, target: int, source: int, size: int) -> None:
        with self._timeline.off_the_clock():
            super().copy(target, source, size)
        self._timeline.queue(CALL, False)

    def compile(self, source: str, name: str) -> Function:
        return Function(lambda *_: None, self._registers)


class ModelBackend(CudaBackend):
    def __init__(self, counts: SweepCounts) -> None:
        self.timeline, self.counts, self.workers = Timeline(), counts, ThreadPoolExecutor()
        super().__init__(StandIn(self.timeline, counts.registers), CORES)

    def batch(self, work: Workload, size: int) -> Batch:
        return ModelBatch(self, work, size)

    def watch(self, wait: Callable[[], None]) -> Future[None]:
        wait()
        return settled(None)

    def after(self, earlier: Sequence[Future[Any]], job: Callable[..., Any], *arguments: Any) -> Future[Any]:
        timeline = self.timeline
        start, began = max([timeline.now, min(timeline.cores_free), *map(_end_of, earlier)]), time.thread_time()
        with timeline.off_the_clock():
            result = job(*arguments)
        timeline.cores_free[int(np.argmin(timeline.cores_free))] = end = start + time.thread_time() - began
        return _ending(settled(result), end)


class ModelBatch(CudaBatch):
    def __init__(self, backend: ModelBackend, work: Workload, size: int) -> None:
        super().__init__(backend, work, size)
        self._model, self._work = backend, work
        with backend.timeline.off_the_clock():
            views = (self._view(name, np.asarray(one)) for name, one in leaves(work.state))
            self._all = map_leaves(lambda _: next(views), work.state)
            self._rows = [row(self._all, i) for i in range(size)]

    def launch(self, steps: int) -> None:
        super().launch(steps)
        kernel, inputs, _ = self._work
        with self._model.timeline.off_the_clock():
            seconds = self._seconds(steps)
            list(self._model.workers.map(lambda state: kernel.cpu(inputs, state, steps), self._rows))
        self._model.timeline.queue(seconds * -(-self.size // A100.processors), True)

    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        return _ending(super().fetch(names, rows), self._model.timeline.device_free)

    def _seconds(self, steps: int) -> float:
        if self._work.kernel.name != "maxcut_sliced":
            return steps * TABU_STEP * SERIAL_PRICE
        at, inputs, counts = self._all.at[0], self._work.inputs, self._model.counts
        sweeps, n = min(steps, max(0, at["sweeps"] - at["done"])), inputs.graph.n
        sweep = n * counts.per_vertex + len(inputs.slots) // 4 * counts.per_quad
        stages = min(sweeps, 1 + 128 * sweeps // at["sweeps"])
        merges = (steps - sweeps) * MERGING * (n + len(inputs.graph.neighbors))
        return float(16 * (sweeps * sweep + (stages + 1) * STAGING * n) + merges) / INSTRUCTIONS_A_SECOND

    def _view(self, name: str, one: Any) -> Any:
        memory = (c_char * (one.nbytes * self.size)).from_address(self.arrays[name].address)
        return np.frombuffer(memory, one.dtype).reshape(self.size, *one.shape)


def _ending(future: Any, end: float) -> Any:
    future.end = end
    return future


def _end_of(future: Any) -> float:
    return getattr(future, "end", 0.0)


def run(args: Namespace) -> None:
    counts = count_sweep()
    print(f"Counted for sm_80: {counts}; {(counts.per_vertex + counts.per_quad) / 32:.2f} a lane-update on G81")
    table.header("graph", "trajectories", "rounds", "modelled seconds", "modelled share of them busy", "value")
    for case in select("maxcut", args.graphs or ["G81", "G63"]):
        graph, settings = case.load(args.data), {"search.prove": False} | dict(args.set)
        gpusearch.solve(graph, rounds=80, backend="cpu", settings=settings)  # loads the kernels
        backend = ModelBackend(counts)
        timeline = backend.timeline
        with (
            patch("gpusearch.run.session.open_backend", return_value=backend),
            patch("gpusearch.portfolio.rounds.wait", timeline.wait),
        ):
            result = gpusearch.solve(graph, rounds=ROUNDS, seed=1, settings=settings)
        seconds = timeline.device_free - (timeline.first_launch or 0)
        busy = f"{timeline.busy / seconds:.0%}"
        table.row(case.name, result.trajectories, ROUNDS, f"{seconds:.2f}", busy, result.value)
