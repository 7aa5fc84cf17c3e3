"""Trying out a GPU on a thread of its own, while the search runs on the CPU."""

import threading
from concurrent.futures import Future
from contextlib import closing
from typing import NamedTuple

from gpusearch.backends import threads
from gpusearch.backends.base import Backend, Width
from gpusearch.backends.compiling import unwatched
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.device import Device
from gpusearch.errors import BackendError, muted, warn
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import Problem
from gpusearch.run import devices
from gpusearch.run.monitor import Monitor

_one_at_a_time = threading.Lock()
"""Two probes at once would spoil each other's timings."""


class Findings(NamedTuple):
    """The device, if it works, and the width that each member would have with it."""

    device: Device | None
    why_not: str
    widths: dict[str, Width]
    warnings: list[str]


class Probe:
    """Opens, checks and times the GPU for a portfolio that has begun on the `host`.

    It goes on if the search ends first. Its results are cached, so a series of short calls soon has them.
    """

    def __init__(self, portfolio: Portfolio, problem: Problem, host: Backend) -> None:
        self._portfolio = portfolio
        self._problem = problem
        self._host = host
        self._findings: Future[Findings] = Future()
        threads.start(lambda: threads.settle(self._findings, self._try_out))

    @property
    def is_done(self) -> bool:
        return self._findings.done()

    def hand_over(self, monitor: Monitor) -> Backend:
        """Move the members that the GPU is faster at, and return the back end that the search has from now on."""
        device, why_not, widths, warnings = self._findings.result()
        for message in warnings:
            warn(message)
        if device is None:
            monitor.notice(f"no GPU: {why_not}")
            return self._host
        backend = self._host
        if any(width.is_apart for width in widths.values()):
            backend = CudaBackend(device, self._host.threads, is_optional=True, host=self._host)
            self._portfolio.move_to(backend, widths)
        devices.say_if_more(device, 1, monitor)
        devices.say_where(self._portfolio.places, monitor)
        return backend

    def _try_out(self) -> Findings:
        with _one_at_a_time, unwatched(), muted() as warnings:
            if self._host.closed:
                return Findings(None, "the search has ended", {}, warnings)
            device, why_not = devices.open_device("auto", self._problem, local_rank=0)
            try:
                return Findings(device, why_not, self._widths(device) if device else {}, warnings)
            except BackendError as error:
                warn(f"the search stays on the CPU: {error}")
                return Findings(None, "it could not be timed", {}, warnings)

    def _widths(self, device: Device) -> dict[str, Width]:
        with closing(CudaBackend(device, self._host.threads, is_optional=True)) as backend:
            return {name: place.width for name, place in self._portfolio.plan(backend).items()}
