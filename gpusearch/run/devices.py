"""Choosing and opening a back end."""

import hashlib
from collections.abc import Mapping

from gpusearch.backends.base import Backend
from gpusearch.backends.compiling import compiling
from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.device import Device
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.errors import BackendError, warn
from gpusearch.files import cache_folder
from gpusearch.portfolio.placement import Place
from gpusearch.problems.catalog import Problem
from gpusearch.run import crosscheck
from gpusearch.run.cluster.island import Island
from gpusearch.run.monitor import Monitor
from gpusearch.run.request import Resources


def open_backend(resources: Resources, problem: Problem, island: Island, monitor: Monitor) -> Backend:
    if resources.opened:
        return resources.opened
    threads = resources.threads or island.cores()
    device, why_not = open_device(resources.backend, problem, island.local_rank)
    backend = CudaBackend(device, threads, is_optional=resources.backend == "auto") if device else CpuBackend(threads)
    monitor.notice(f"running on {backend.description}" + (f" (no GPU: {why_not})" if why_not else ""))
    if device:
        say_if_more(device, island.local_size, monitor)
    return backend


def say_if_more(device: Device, local_ranks: int, monitor: Monitor) -> None:
    """Tell the user if the node has more GPUs than ranks."""
    if device.count > local_ranks:
        monitor.notice(
            f"a process uses one GPU, and this node has {device.count}; "
            f"to use all, start the command with: mpiexec -n {device.count}"
        )


def say_where(places: Mapping[str, Place], monitor: Monitor) -> None:
    """Tell the user how `auto` has divided the members."""
    moved = ", ".join(name for name, place in places.items() if place.backend is not place.backend.host)
    monitor.notice(f"on the GPU: {moved}; any others on the CPU" if moved else "the CPU is faster on this graph")


def open_device(choice: str, problem: Problem, local_rank: int) -> tuple[Device | None, str]:
    """A device, or none and the reason."""
    if choice in ("cpu", "emulator"):
        return Emulator() if choice == "emulator" else None, ""
    device = None
    try:
        device = gpu.open_gpu(local_rank)
        _check_on_first_use(device, problem)
    except BackendError as error:
        if choice == "cuda":
            raise BackendError(f"cannot use a GPU: {error}") from error
        if device is None:
            return None, str(error)
        warn(f"{device.name} failed its check, so the search runs on the CPU: {error}")
        return None, "it failed its check"
    return device, ""


def _check_on_first_use(device: Device, problem: Problem) -> None:
    identity = f"{device.identity} {problem.configs}"
    passed = cache_folder("devices") / hashlib.sha256(identity.encode()).hexdigest()[:24]
    if passed.exists():
        return
    with compiling():
        for _, trial in crosscheck.built_in_trials(problem, short=True):
            for shared in (True, False):
                crosscheck.compare(trial, device, shared=shared)
    passed.write_text(identity)
