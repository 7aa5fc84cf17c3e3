"""The CUDA back end: state lives on the device, and each trajectory is one block of the CUDA twin."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from gpusearch.backends.base import Arrays, Backend, Batch, Rows, Width, at_once
from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.cuda.arguments import Argument, DeviceArray, pack
from gpusearch.backends.cuda.device import Device, Function
from gpusearch.backends.cuda.planner import LaunchPlan, fit_trajectories, plan_launch, resident_blocks
from gpusearch.backends.cuda.sources import kernel_source
from gpusearch.backends.kernels import Workload, leaves
from gpusearch.backends.threads import ThreadPool, settle
from gpusearch.graph import Array

WORD = np.dtype(np.uint32)
LONGEST_LAUNCH = 16384
"""In steps. A display's driver kills a long kernel, so a longer launch is queued as several."""
LARGE_FILL = 2**18
"""A row that fills so many bytes with its copies is uploaded once, and copied on the device."""


class CudaBackend(Backend):
    """Runs the CUDA kernels on a device, with threads on the host for all other work."""

    def __init__(
        self,
        device: Device,
        threads: int,
        *,
        is_optional: bool = False,
        host: Backend | None = None,
        block: int | None = None,
        shared: bool = True,
    ) -> None:
        """Open it on the device. `threads` are the host's, and are taken over from `host` if that is given.

        `block` and `shared` override the planner, for checks.
        """
        host = host or CpuBackend(threads)
        super().__init__(threads, host.workers)
        self.host = host
        self.device = device
        self.name = device.backend_name
        self.description = device.name
        self.identity = device.identity
        self.is_optional = is_optional
        self.processors = device.limits.processors
        self._overrides = block, shared
        self._uploaded: dict[int, tuple[Array, DeviceArray]] = {}
        self._functions: dict[str, Function] = {}
        self._watcher = ThreadPool(1)

    def batch(self, work: Workload, size: int) -> Batch:
        return CudaBatch(self, work, size)

    def width(self, wanted: int | None, works: Iterable[Workload]) -> Width:
        """The width for these workloads. By default it has as many trajectories as can run in one wave.

        A number that was asked for gets the CPU's width, so that the two back ends give the same run.
        """
        works, limits = list(works), self.device.limits
        waves = [resident_blocks(plan, limits, function.registers) for plan, function in map(self.prepare, works)]
        size = fit_trajectories(works, self.device.free_memory(), limits.processors * min(waves, default=1), wanted)
        return Width(size, size if wanted else self.threads)

    def prepare(self, work: Workload) -> tuple[LaunchPlan, Function]:
        plan = plan_launch(work, self.device.limits, *self._overrides)
        source = kernel_source(work.kernel.name, work.types, plan.all_shared, plan.parts, work.kernel.macros)
        return plan, self.compiled(source, work.kernel.name)

    def compiled(self, source: str, name: str) -> Function:
        if source not in self._functions:
            self._functions[source] = self.device.compile(source, name)
        return self._functions[source]

    def shared_copy(self, array: Array) -> DeviceArray:
        """The one copy of an input on the device, however many members use it."""
        if id(array) not in self._uploaded:
            address = self.device.allocate(array.nbytes)
            self.device.upload(address, np.ascontiguousarray(array))
            self._uploaded[id(array)] = array, DeviceArray(address, array.dtype, array.size)
        return self._uploaded[id(array)][1]

    def watch(self, wait: Callable[[], None]) -> Future[None]:
        done: Future[None] = Future()
        self._watcher.submit(partial(settle, done, wait))
        return done

    def free(self) -> None:
        self._uploaded.clear()
        self.device.release()

    def close(self) -> None:
        super().close()
        self._watcher.close()
        self.free()


class CudaBatch(Batch):
    """A member's trajectories on the device, a block for each."""

    def __init__(self, backend: CudaBackend, work: Workload, size: int) -> None:
        super().__init__(work, size)
        self.plan, self.function = backend.prepare(work)
        self._backend = backend
        self._device = backend.device
        self._kernel = work.kernel
        if work.kernel.traded:
            self._trade = backend.compiled(kernel_source("trade", (WORD, WORD), all_shared=False), "trade")
        self._templates = {name: np.asarray(array) for name, array in leaves(work.state)}
        self.arrays = {
            name: DeviceArray(
                self._device.allocate(row.nbytes * size), row.dtype, row.size, self.plan.shared_offsets.get(name, 0)
            )
            for name, row in self._templates.items()
        }
        for name in self.names:
            self.write(name, self._templates[name])
        self._inputs = pack(
            {name: backend.shared_copy(x) if isinstance(x, np.ndarray) else x for name, x in leaves(work.inputs)}
        )
        self._state = pack(self.arrays)

    def launch(self, steps: int) -> None:
        for done in range(0, max(steps, 1), LONGEST_LAUNCH):
            arguments = self._inputs, self._state, Argument(np.array([min(steps - done, LONGEST_LAUNCH)], np.int64))
            self.function.launch(self.size, self.plan.threads, self.plan.shared_bytes, arguments)

    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        copies = {}
        for name in names:
            row = self._templates[name]
            copies[name] = np.empty((self.size if rows is None else len(rows), *row.shape), row.dtype)
            for address, part in self._parts(name, copies[name], rows):
                self._device.download(address, part)
        return at_once([self._backend.watch(self._device.mark())], lambda: copies)

    def write(self, name: str, values: Any, rows: Rows | None = None) -> None:
        name, _, counter = name.partition(".") if name.startswith("at.") else (name, "", "")
        row: Any = self._templates[name]
        if rows is None and not counter and np.ndim(values) <= row.ndim and row.nbytes * self.size >= LARGE_FILL:
            self._fill(name, values)
            return
        kind, offset = row.dtype.fields[counter] if counter else (row.dtype, 0)
        shape = (self.size if rows is None else len(rows), *row.shape)
        for address, part in self._parts(name, np.ascontiguousarray(np.broadcast_to(values, shape), kind), rows):
            self._device.upload(address + offset, part, row.nbytes if counter else 0)

    def pass_down(self, source: str, target: str, hop: int) -> None:
        start = self.arrays[source].address
        to = self.arrays[target].address
        stride = self._templates[source].nbytes
        self._device.copy(to, start + hop * stride, (self.size - hop) * stride)
        self._device.copy(to + (self.size - hop) * stride, start, hop * stride)

    def trade(self, mirror: int) -> None:
        for name in self._kernel.traded:
            words = DeviceArray(self.arrays[name].address, WORD, self._templates[name].nbytes // WORD.itemsize)
            inputs = pack({"trajectories": self.size, "half": self._kernel.half_group(name)})
            arguments = inputs, pack({"words": words}), Argument(np.array([mirror], np.int64))
            self._trade.launch(self.size, self.plan.threads, 0, arguments)

    def remove(self, row: int) -> None:
        """Take a trajectory out. The last one moves into its row."""
        self.size -= 1
        if row == self.size:
            return
        for name in self.names:
            address, stride = self.arrays[name].address, self._templates[name].nbytes
            self._device.copy(address + row * stride, address + self.size * stride, stride)

    def _fill(self, name: str, values: Any) -> None:
        """Give every trajectory the same row. Each copy doubles the rows that have it."""
        self.write(name, values, [0])
        address = self.arrays[name].address
        stride = self._templates[name].nbytes
        filled = 1
        while filled < self.size:
            count = min(filled, self.size - filled)
            self._device.copy(address + filled * stride, address, count * stride)
            filled += count

    def _parts(self, name: str, values: Array, rows: Rows | None) -> list[tuple[int, Array]]:
        address, stride = self.arrays[name].address, self._templates[name].nbytes
        if rows is None or np.array_equal(rows, range(self.size)):
            return [(address, values)]
        return [(address + int(row) * stride, values[i : i + 1]) for i, row in enumerate(rows)]
