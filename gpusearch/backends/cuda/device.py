"""The few calls that the CUDA back end makes of a device. Everything above them runs on the emulator too."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpusearch.backends.cuda.arguments import Argument
from gpusearch.backends.cuda.sources import kernel_version
from gpusearch.graph import Array
from gpusearch.version import __version__

WARP = 32
MAX_REGISTERS = 128
"""The most that a thread uses, as the kernels' launch bounds enforce."""


class Function(NamedTuple):
    """A kernel that has been compiled for a device."""

    launch: Callable[[int, int, int, Sequence[Argument]], None]
    """Takes blocks, threads, bytes of shared memory, and the arguments."""
    registers: int
    """For each thread."""


@dataclass(frozen=True)
class DeviceLimits:
    """What a device has of multiprocessors, threads, shared memory and registers."""

    processors: int
    threads_per_block: int
    threads_per_processor: int
    blocks_per_processor: int
    shared_per_block: int
    """The most that a kernel can opt in to."""
    shared_per_processor: int
    registers_per_processor: int = 65536


class Device(ABC):
    """A GPU or its emulator: memory, copies and kernels.

    Every call raises `BackendError` when it fails. Launches and copies are queued, and run in order.
    """

    backend_name: str
    name: str
    driver: str
    limits: DeviceLimits
    count = 1
    """How many such devices the process sees."""

    @property
    def identity(self) -> str:
        return repr((self.name, self.driver, __version__, kernel_version()))

    @abstractmethod
    def free_memory(self) -> int: ...

    @abstractmethod
    def allocate(self, size: int) -> int:
        """The address of `size` bytes, which last until `release`."""

    @abstractmethod
    def release(self) -> None: ...

    @abstractmethod
    def upload(self, address: int, source: Array, pitch: int = 0) -> None:
        """Copy an array to the device. With a `pitch`, the rows of `source` land that many bytes apart."""

    @abstractmethod
    def download(self, address: int, target: Array) -> None:
        """Copy from the device into an array.

        `target` is filled by the time that the next `mark` has been waited for.
        """

    @abstractmethod
    def copy(self, target: int, source: int, size: int) -> None:
        """Copy bytes from one place on the device to another."""

    @abstractmethod
    def mark(self) -> Callable[[], None]:
        """A function that waits, on any thread, for all that has been queued so far."""

    @abstractmethod
    def compile(self, source: str, name: str) -> Function: ...
