"""Threads that delay neither a time limit, nor a signal, nor Python's exit.

Compiled code and NumPy cannot be interrupted, but they release Python's lock. So a long call runs on a daemon
thread, which the caller may leave behind.
"""

import atexit
import contextvars
import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
GivesUp = Callable[[], bool]

TICK, LONGEST_TICK = 0.01, 0.05
"""The seconds between two checks of whether to give up."""
GRACE = 0.25
"""The seconds for which a call is waited for in any case. Nearly all are shorter, and so are never left behind."""


class AbandonedError(Exception):
    """The caller gave up on a call."""


class ThreadPool:
    """A pool of threads with one queue."""

    def __init__(self, count: int) -> None:
        self.closed = False
        self._count = count
        self._queue: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._lock = threading.Lock()

    def submit(self, job: Callable[[], object]) -> None:
        """Queue a job, which may not raise. A closed pool drops it."""
        with self._lock:
            if not self.closed:
                self._queue.put(job)
                if len(self._threads) < self._count:
                    self._threads.append(start(self._work))

    def close(self) -> None:
        """Drop the jobs that have not begun, and give the others a moment to end."""
        with self._lock:
            self.closed = True
        for _ in self._threads:
            self._queue.put(None)
        deadline = time.monotonic() + GRACE
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _work(self) -> None:
        while (job := self._queue.get()) and not self.closed:
            job()
            del job  # an idle thread must not keep its last job's memory


def start(function: Callable[[], object]) -> threading.Thread:
    _interrupt_all_at_exit()
    thread = threading.Thread(target=contextvars.copy_context().run, args=[function], name="gpusearch", daemon=True)
    thread.start()
    return thread


def settle(outcome: Future[T], function: Callable[[], T]) -> None:
    try:
        result = function()
    except BaseException as error:
        outcome.set_exception(error)
    else:
        outcome.set_result(result)


def call_on_thread(function: Callable[[], T], gives_up: GivesUp = lambda: False) -> T:
    """Call `function` on a thread of its own, so that this one can handle signals and watch the clock.

    Raises `AbandonedError` if the caller `gives_up`; the call then runs to its end, and its result is dropped.
    """
    outcome: Future[T] = Future()
    thread = start(lambda: settle(outcome, function))
    deadline = time.monotonic() + GRACE
    try:
        while wait([outcome], TICK).not_done:
            if time.monotonic() > deadline and gives_up():
                raise AbandonedError
    except KeyboardInterrupt:
        _interrupt(thread)
        raise
    return outcome.result()


def wait_for(future: Future[Any], gives_up: GivesUp) -> bool:
    """Wait until the future is done, and return True; or False if the caller `gives_up` first.

    Each look at the clock takes Python's lock, so a long wait has fewer of them.
    """
    is_done = threading.Lock()
    is_done.acquire()
    future.add_done_callback(lambda _: is_done.release())
    pause = TICK
    while not is_done.acquire(timeout=pause):
        if gives_up():
            return False
        pause = min(2 * pause, LONGEST_TICK)
    return True


def _interrupt(thread: threading.Thread) -> None:
    """Raise `SystemExit` in the thread when it next runs Python code."""
    if thread.ident and thread.is_alive():
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit))


@cache
def _interrupt_all_at_exit() -> None:
    """Interrupt all our threads at exit, before the exit handler that waits for a compile under way."""

    @atexit.register
    def interrupt_all() -> None:
        for thread in threading.enumerate():
            if thread.name == "gpusearch":
                _interrupt(thread)
