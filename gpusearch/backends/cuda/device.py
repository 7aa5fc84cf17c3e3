"""The few calls that the CUDA back end makes of a device. Everything above them runs on the emulator too."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gpusearch.backends.cuda.arguments import Argument
from gpusearch.graph import Array

WARP = 32

Function = Callable[[int, int, int, Sequence[Argument]], None]
"""Launches a kernel with (blocks, threads, bytes of shared memory, arguments). It may return before the end."""


@dataclass(frozen=True)
class DeviceLimits:
    processors: int
    threads_per_block: int
    threads_per_processor: int
    blocks_per_processor: int
    shared_per_block: int
    """The most that a kernel can opt in to."""
    shared_per_processor: int
    registers_per_processor: int = 65536


class Device(ABC):
    """Every call raises `BackendError` when it fails. A copy waits for the launches before it."""

    backend_name: str
    name: str
    driver: str
    limits: DeviceLimits

    @abstractmethod
    def free_memory(self) -> int: ...

    @abstractmethod
    def allocate(self, size: int) -> int:
        """The address of `size` bytes, which last until `release`."""

    @abstractmethod
    def release(self) -> None: ...

    @abstractmethod
    def upload(self, address: int, source: Array) -> None: ...

    @abstractmethod
    def download(self, address: int, target: Array) -> None: ...

    @abstractmethod
    def compile(self, source: str, name: str) -> Function: ...
