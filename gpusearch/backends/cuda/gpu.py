"""A real GPU, through CuPy. This file holds every call that we make of CuPy, and is all that the emulator
cannot run."""

import ctypes
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from gpusearch.backends.compiling import compiling
from gpusearch.backends.cuda.arguments import Argument
from gpusearch.backends.cuda.device import Device, DeviceLimits, Function
from gpusearch.backends.cuda.sources import NVRTC_OPTIONS
from gpusearch.errors import BackendError
from gpusearch.graph import Array

INSTALL = "pip install '.[cuda12]', which newer drivers run too; '.[cuda13]' cannot compile for a V100"
STREAM = 0
"""The null stream, which orders all launches and copies."""
DEFAULT_SHARED = 48 * 1024
"""A kernel must opt in to more shared memory than this."""
ATTRIBUTES = (
    "MultiProcessorCount",
    "MaxThreadsPerBlock",
    "MaxThreadsPerMultiProcessor",
    "MaxBlocksPerMultiprocessor",
    "MaxSharedMemoryPerBlockOptin",
    "MaxSharedMemoryPerMultiprocessor",
    "MaxRegistersPerMultiprocessor",
)
"""The fields of `DeviceLimits`, by CUDA's names."""


def what_is_missing() -> str:
    """What must be installed before a GPU can be used, if anything. It does not import CuPy, which takes a second."""
    missing = [] if "cupy" in sys.modules or find_spec("cupy") else [f"CuPy is not installed ({INSTALL})"]
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        missing.append("no NVIDIA driver is installed")
    return " and ".join(missing)


def open_gpu(local_rank: int = 0) -> "Gpu":
    """Open this rank's GPU; the ranks of a node take them in turn. Raises `BackendError`, saying what is missing."""
    if missing := what_is_missing():
        raise BackendError(missing)
    with _reported("loading CuPy", hint=f"; {INSTALL}"):
        import cupy
    return Gpu(cupy, local_rank)


@contextmanager
def _reported(doing: str, hint: str = "") -> Iterator[None]:
    """Turn any error of the calls within into a `BackendError`. CuPy's errors have no common base class."""
    try:
        yield
    except Exception as error:
        raise BackendError(f"{doing} failed: {str(error).strip() or type(error).__name__}{hint}") from error


class Gpu(Device):
    """One NVIDIA GPU, through CuPy."""

    backend_name = "cuda"

    def __init__(self, cupy: Any, local_rank: int) -> None:
        self._cupy = cupy
        self._runtime = cupy.cuda.runtime
        self._addresses: list[int] = []
        self._under_way: list[tuple[Any, Array | None]] = []
        """The pinned memory of each copy since the last mark, and where a download's bytes then go."""
        with _reported("looking for a GPU"):
            if not (count := self._runtime.getDeviceCount()):
                raise LookupError("the driver sees no device")
            self._number = local_rank % count
            self.count = count
            self.name = self._runtime.getDeviceProperties(self._number)["name"].decode()
            self.driver = f"CUDA {self._runtime.driverGetVersion()}, CuPy {cupy.__version__}"
            self.limits = DeviceLimits(
                *(
                    self._runtime.deviceGetAttribute(getattr(self._runtime, f"cudaDevAttr{name}"), self._number)
                    for name in ATTRIBUTES
                )
            )

    def free_memory(self) -> int:
        with self._calling("asking the GPU for its free memory"):
            return self._runtime.memGetInfo()[0]

    def allocate(self, size: int) -> int:
        with self._calling(f"allocating {size:,} bytes on the GPU"):
            self._addresses.append(self._runtime.malloc(max(size, 1)))
        return self._addresses[-1]

    def release(self) -> None:
        # After a fault every call fails, and the memory goes with the process.
        with suppress(BackendError), self._calling("freeing the GPU's memory"):
            while self._addresses:
                self._runtime.free(self._addresses.pop())

    def upload(self, address: int, source: Array, pitch: int = 0) -> None:
        with self._calling("a kernel or a copy to the GPU"):
            staged = self._pinned(source.nbytes)
            kind = self._runtime.memcpyHostToDevice
            ctypes.memmove(staged.ptr, source.ctypes.data, source.nbytes)
            if pitch:
                width = source.nbytes // len(source)
                self._runtime.memcpy2DAsync(address, pitch, staged.ptr, width, width, len(source), kind, STREAM)
            else:
                self._runtime.memcpyAsync(address, staged.ptr, source.nbytes, kind, STREAM)
        self._under_way.append((staged, None))

    def download(self, address: int, target: Array) -> None:
        with self._calling("a kernel or a copy from the GPU"):
            staged = self._pinned(target.nbytes)
            self._runtime.memcpyAsync(staged.ptr, address, target.nbytes, self._runtime.memcpyDeviceToHost, STREAM)
        self._under_way.append((staged, target))

    def copy(self, target: int, source: int, size: int) -> None:
        with self._calling("a kernel or a copy within the GPU"):
            self._runtime.memcpyAsync(target, source, size, self._runtime.memcpyDeviceToDevice, STREAM)

    def mark(self) -> Callable[[], None]:
        with self._calling("a kernel on the GPU"):
            # A blocking event lets the waiting thread sleep. A plain one spins on a core that the host needs.
            event = self._cupy.cuda.Event(block=True, disable_timing=True)
            event.record(self._cupy.cuda.Stream.null)
        copies = self._under_way
        self._under_way = []

        def wait() -> None:
            with self._calling("a kernel on the GPU"):
                event.synchronize()
            for staged, target in copies:
                if target is not None:
                    ctypes.memmove(target.ctypes.data, staged.ptr, target.nbytes)

        return wait

    def compile(self, source: str, name: str) -> Function:
        with compiling(), self._calling(f"compiling {name}", hint=f"; NVRTC comes with {INSTALL}"):
            kernel = self._cupy.RawModule(code=source, options=NVRTC_OPTIONS).get_function(name)
            registers = kernel.num_regs

        def launch(blocks: int, threads: int, shared: int, arguments: Sequence[Argument]) -> None:
            # CuPy passes a NumPy array of one item by value.
            with self._calling(f"launching {name}"), self._cupy.cuda.Stream.null:
                if shared > DEFAULT_SHARED:
                    kernel.max_dynamic_shared_size_bytes = shared
                kernel((blocks,), (threads,), tuple(argument.value for argument in arguments), shared_mem=shared)

        return Function(launch, registers)

    @contextmanager
    def _calling(self, doing: str, hint: str = "") -> Iterator[None]:
        """Send the calls within to this GPU, and report their errors. Each thread has its own current device."""
        with _reported(doing, hint), self._cupy.cuda.Device(self._number):
            yield

    def _pinned(self, size: int) -> Any:
        """A buffer in pinned host memory. A copy to or from ordinary memory would wait for the launches before it."""
        return self._cupy.cuda.alloc_pinned_memory(max(size, 1))
