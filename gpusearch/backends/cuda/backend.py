"""The CUDA back end: state lives on the device, and each trajectory is one block of the CUDA twin."""

from collections.abc import Sequence

import numpy as np

from gpusearch.backends.base import Backend, Batch, Rows, Workload, leaves
from gpusearch.backends.cuda.arguments import Argument, DeviceArray, pack
from gpusearch.backends.cuda.device import Device
from gpusearch.backends.cuda.planner import Plan, plan_launch, plan_trajectories
from gpusearch.backends.cuda.sources import kernel_source
from gpusearch.graph import Array

LONGEST_LAUNCH = 16384
"""In steps. A display's driver kills a long kernel, so a longer launch is queued as several."""


class CudaBackend(Backend):
    def __init__(self, device: Device, threads: int, *, block: int | None = None, shared: bool = True) -> None:
        """`threads` are the host's. `block` and `shared` override the planner, for checks."""
        super().__init__(threads)
        self.device = device
        self.name = device.backend_name
        self.description = device.name
        self._overrides = block, shared
        self._uploaded: dict[int, tuple[Array, DeviceArray]] = {}

    def batch(self, work: Workload, count: int) -> Batch:
        return CudaBatch(self, work, count, plan_launch(work, self.device.limits, *self._overrides))

    def fit_trajectories(self, wanted: int | None, works: Sequence[Workload]) -> int:
        return plan_trajectories(works, self.device.limits, self.device.free_memory(), wanted)

    def shared_copy(self, array: Array) -> DeviceArray:
        """The one copy of an input on the device, however many members use it."""
        if id(array) not in self._uploaded:
            address = self.device.allocate(array.nbytes)
            self.device.upload(address, np.ascontiguousarray(array))
            self._uploaded[id(array)] = array, DeviceArray(address, array.dtype, array.size)
        return self._uploaded[id(array)][1]

    def close(self) -> None:
        super().close()
        self.device.release()


class CudaBatch(Batch):
    def __init__(self, backend: CudaBackend, work: Workload, count: int, plan: Plan) -> None:
        super().__init__(work, count)
        self.plan = plan
        self._device = backend.device
        self._templates = {name: np.asarray(array) for name, array in leaves(work.state)}
        self._arrays = {
            name: DeviceArray(
                self._device.allocate(row.nbytes * count), row.dtype, row.size, plan.shared_offsets.get(name, 0)
            )
            for name, row in self._templates.items()
        }
        for name in self.names:
            self.write(name, self._templates[name])
        self._inputs = pack(
            {name: backend.shared_copy(x) if isinstance(x, np.ndarray) else x for name, x in leaves(work.inputs)}
        )
        self._state = pack(self._arrays)
        source = kernel_source(work.kernel.name, work.gain_type, in_shared=bool(plan.shared_offsets))
        self._function = self._device.compile(source, work.kernel.name)

    def launch(self, steps: int) -> None:
        for done in range(0, max(steps, 1), LONGEST_LAUNCH):
            piece = Argument(np.array([min(steps - done, LONGEST_LAUNCH)], np.int64))
            self._function(self.size, self.plan.threads, self.plan.shared_bytes, (self._inputs, self._state, piece))

    def read(self, name: str, rows: Rows | None = None) -> Array:
        row = self._templates[name]
        values = np.empty((self.size if rows is None else len(rows), *row.shape), row.dtype)
        for address, part in self._parts(name, values, rows):
            self._device.download(address, part)
        return values

    def write(self, name: str, values: Array, rows: Rows | None = None) -> None:
        row = self._templates[name]
        shape = (self.size if rows is None else len(rows), *row.shape)
        values = np.ascontiguousarray(np.broadcast_to(values, shape), row.dtype)
        for address, part in self._parts(name, values, rows):
            self._device.upload(address, part)

    def _parts(self, name: str, values: Array, rows: Rows | None) -> list[tuple[int, Array]]:
        address, stride = self._arrays[name].address, self._templates[name].nbytes
        if rows is None:
            return [(address, values)]
        return [(address + int(row) * stride, values[i : i + 1]) for i, row in enumerate(rows)]
