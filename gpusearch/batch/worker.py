"""Doing the runs of a job, in this process."""

import gc
import time
from functools import partial

from gpusearch.backends.threads import call_on_thread
from gpusearch.batch.jobs import ERROR, Job, Outcome
from gpusearch.errors import GpusearchError, muted
from gpusearch.result import Callback
from gpusearch.run.caller import Caller
from gpusearch.run.clock import Clock
from gpusearch.run.monitor import ShortRunMonitor
from gpusearch.run.request import Request, Resources
from gpusearch.run.signals import Signals
from gpusearch.run.solve import solve
from gpusearch.run.task import Task

COLLECTING_SHARE = 0.005
"""The share of its time that a worker gives to collecting garbage."""
FIRST_COLLECTION = 3.0
"""In seconds after its start."""


class Worker:
    """Does one job at a time. It keeps the last input, since the next job is often for the same."""

    def __init__(self, callback: Callback | None = None, local_rank: int = 0) -> None:
        self.signals = Signals(())
        """Its runs stop when this notes one."""
        self._callback = callback
        self._local_rank = local_rank
        self._last: tuple[int, Task] | None = None
        self._next_collection = time.monotonic() + FIRST_COLLECTION

    def perform(self, job: Job) -> list[Outcome]:
        """The outcomes of the first seeds of the job: one at least."""
        self._collect_garbage()
        with muted() as warnings:
            outcomes = self._outcomes(job)
        return [outcomes[0]._replace(warnings=(*warnings, *outcomes[0].warnings)), *outcomes[1:]]

    def _outcomes(self, job: Job) -> list[Outcome]:
        try:
            task = self._task(job)
        except Exception as error:
            return [Outcome.of_error(job.number, job.seeds[0], error)._replace(seed=None)]
        if job.resources.backend not in ("cuda", "emulator"):
            return [self._run(job, job.request_of(job.seeds[0], task), job.resources, Clock())]
        from gpusearch.batch import blocks  # loads Numba

        return blocks.run_on_device(job, task, self._local_rank, partial(self._run, job))

    def _task(self, job: Job) -> Task:
        if isinstance(job.request.source, Task):
            return job.request.source
        if self._last is None or self._last[0] != job.number:
            self._last = None  # so that two inputs are never in memory at once
            task = call_on_thread(job.request.task, lambda: bool(self.signals.received))
            self._last = job.number, task
        return self._last[1]

    def _run(self, job: Job, request: Request, resources: Resources, clock: Clock) -> Outcome:
        assert request.seed is not None
        caller = Caller(self.signals, clock, monitor=ShortRunMonitor(), callback=self._callback)
        with muted() as warnings:
            try:
                result = solve(request, job.limits, resources, None, caller)
            except Exception as error:
                if self._callback and not isinstance(error, GpusearchError):  # It may be the callback's own.
                    raise
                return Outcome.of_error(job.number, request.seed, error)._replace(warnings=tuple(warnings))
        if result.stop_reason == "interrupted" and self._callback is None:  # as by a fault of the GPU
            return Outcome(job.number, request.seed, failure=ERROR, message="; ".join(warnings) or "it was cut short")
        return Outcome(job.number, request.seed, result, warnings=tuple(warnings))

    def _collect_garbage(self) -> None:
        """A run leaves its arrays in cycles of few objects, which Python would let pile up for hundreds of runs."""
        began = time.monotonic()
        if began >= self._next_collection:
            gc.collect()
            self._next_collection = began + (time.monotonic() - began) / COLLECTING_SHARE


_own_worker: list[Worker] = []


def perform_in_child(job: Job, local_rank: int) -> list[Outcome]:
    """Do a job with the one worker of a child process."""
    if not _own_worker:
        _own_worker.append(Worker(local_rank=local_rank))
    return _own_worker[0].perform(job)
