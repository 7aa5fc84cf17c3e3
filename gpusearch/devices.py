"""Choosing and opening a back end."""

from dataclasses import dataclass

from gpusearch.backends.base import Backend
from gpusearch.backends.cpu import CpuBackend
from gpusearch.cluster.island import Island
from gpusearch.errors import InputError
from gpusearch.monitor import Monitor
from gpusearch.portfolio.stopping import require_whole
from gpusearch.problems.catalog import Problem

BACKENDS = ("auto", "cpu", "cuda", "emulator")


@dataclass(frozen=True)
class Resources:
    backend: str = "auto"
    threads: int | None = None
    trajectories: int | None = None

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"unknown back end {self.backend!r}; choose from {', '.join(BACKENDS)}")
        require_whole("threads", self.threads, 1, 4096)
        require_whole("trajectories", self.trajectories, 1, 2**24)


def open_backend(resources: Resources, problem: Problem, island: Island, monitor: Monitor) -> Backend:
    cores = island.cores()
    backend = CpuBackend(resources.threads or cores, cores)
    monitor.notice(f"running on {backend.description}")
    return backend
