"""An emulated GPU: the same .cu files, compiled for the host over kernels/emulator/."""

import ctypes
import threading
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from gpusearch.backends.cuda.arguments import Argument
from gpusearch.backends.cuda.device import MAX_REGISTERS, WARP, Device, DeviceLimits, Function
from gpusearch.backends.cuda.host_build import build_kernel
from gpusearch.errors import BackendError
from gpusearch.graph import Array

LIMITS = DeviceLimits(
    processors=2,
    threads_per_block=64,
    threads_per_processor=1536,
    blocks_per_processor=1,
    shared_per_block=99 * 1024,
    shared_per_processor=100 * 1024,
)
"""A consumer GPU's shared memory, with few and small blocks, since every thread costs time here."""
LAUNCH_BOUND = 512
"""MAX_THREADS in kernels/block.cuh."""
COUNTS = ("barriers", "warp_operations", "atomics", "shared_accesses", "global_accesses")

_fibers_in_use = threading.Lock()


class Emulator(Device):
    """A device that runs the CUDA sources on the CPU, and checks their accesses."""

    backend_name = "emulator"
    name = "the emulator (no GPU; slow, for checks)"
    driver = "none"

    def __init__(
        self, limits: DeviceLimits = LIMITS, *, memory: int = 2**32, order: int = 0, sanitize: bool = False
    ) -> None:
        """Make a device with these limits. `order` seeds the order of the threads, and the garbage in fresh memory."""
        self.limits = limits
        self.counts: Counter[str] = Counter()
        """What all blocks of all launches have done so far."""
        self._memory, self._sanitize = memory, sanitize
        self._rng = np.random.default_rng(order)
        self._buffers: list[Array] = []
        self._under_way: list[tuple[Array, bytes]] = []

    def free_memory(self) -> int:
        return self._memory - sum(buffer.nbytes for buffer in self._buffers)

    def allocate(self, size: int) -> int:
        if size > self.free_memory():
            raise BackendError(f"allocating {size:,} bytes on the emulator failed: out of memory")
        self._buffers.append(self._rng.integers(256, size=max(size, 1), dtype=np.uint8))
        return self._buffers[-1].ctypes.data

    def release(self) -> None:
        self._buffers.clear()

    def upload(self, address: int, source: Array, pitch: int = 0) -> None:
        for i, part in enumerate(np.split(source, len(source)) if pitch else [source]):
            ctypes.memmove(self._checked(address + i * pitch, part.nbytes), _start(part), part.nbytes)

    def download(self, address: int, target: Array) -> None:
        """Queue a copy to the host. The bytes arrive only with the wait, as on a GPU."""
        self._under_way.append((target, ctypes.string_at(self._checked(address, target.nbytes), target.nbytes)))

    def copy(self, target: int, source: int, size: int) -> None:
        ctypes.memmove(self._checked(target, size), self._checked(source, size), size)

    def mark(self) -> Callable[[], None]:
        copies = self._under_way
        self._under_way = []

        def wait() -> None:
            for target, content in copies:
                ctypes.memmove(_start(target), content, len(content))

        return wait

    def compile(self, source: str, name: str) -> Function:
        def launch(blocks: int, threads: int, shared: int, arguments: Sequence[Argument]) -> None:
            self._require_within_limits(name, blocks, threads, shared)
            types = tuple((argument.value.dtype, argument.fields) for argument in arguments)
            entry = build_kernel(source, name, types, self._sanitize)
            values = (ctypes.c_void_p * len(arguments))(*(argument.value.ctypes.data for argument in arguments))
            counts = (ctypes.c_longlong * len(COUNTS))()
            with _fibers_in_use:
                error = entry(values, blocks, threads, shared, int(self._rng.integers(2**31)), counts)
            if error:
                raise BackendError(f"{name}: {error.decode()}")
            self.counts.update(dict(zip(COUNTS, counts, strict=True)))

        return Function(launch, MAX_REGISTERS)

    def _require_within_limits(self, name: str, blocks: int, threads: int, shared: int) -> None:
        for what, amount, low, high in (
            ("blocks", blocks, 1, 2**31 - 1),
            ("threads a block", threads, WARP, min(self.limits.threads_per_block, LAUNCH_BOUND)),
            ("bytes of shared memory", shared, 0, self.limits.shared_per_block),
        ):
            if not low <= amount <= high:
                raise BackendError(f"{name}: {amount:,} {what} is outside the device's limits of {low} to {high:,}")
        if threads % WARP:
            raise BackendError(f"{name}: {threads} threads are not whole warps")

    def _checked(self, address: int, size: int) -> int:
        if not any(0 <= address - mine.ctypes.data <= mine.nbytes - size for mine in self._buffers):
            raise BackendError("a copy strays outside the device's allocations")
        return address


def _start(host: Array) -> int:
    if not host.flags.c_contiguous:
        raise BackendError("a copy strays outside the host's array")
    return host.ctypes.data
