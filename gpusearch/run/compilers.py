"""Child processes that fill the cache of compiled code side by side. Numba compiles on one core of a process."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from gpusearch.backends import threads
from gpusearch.backends.child import Child, ChildError, yield_to_others
from gpusearch.backends.jit import ready_compiler
from gpusearch.files import cache_root, make_writable_folder
from gpusearch.memory import spare_memory
from gpusearch.portfolio.config import Config
from gpusearch.run.task import Task
from gpusearch.run.warming import Exercise, perform

CHILD_BYTES, EDGE_BYTES = 2**29, 400
"""What a child may need: for itself, and for each edge of its graph."""
PAUSE = 0.03
"""In seconds, after an idle child has put an exercise back."""
LEAST_SHARE = 0.1
"""A member with less than this part of the largest share joins late, and a short run never needs its code."""
MOST_EDGES = 2 * 10**6
"""On a larger graph a child would take longer to prepare it than to compile."""


class Compilers:
    """Child processes that compile ahead.

    Each child takes the next exercise from a queue, and requeues it if another is compiling what it needs.
    """

    def __init__(self, exercises: Iterable[Exercise], count: int, *, are_idle: bool = False) -> None:
        """Start so many children on the exercises. If they `are_idle`, they run at the lowest scheduling priority."""
        self._waiting = deque((exercise, False) for exercise in exercises)
        self.failures: list[ChildError] = []
        each = CHILD_BYTES + EDGE_BYTES * max((exercise.task.graph.m for exercise, _ in self._waiting), default=0)
        self._children = [Child() for _ in range(int(min(count, len(self._waiting), max(1, spare_memory() / each))))]
        self._threads = [threads.start(partial(self._serve, child, are_idle)) for child in self._children]

    def wait(self) -> None:
        for thread in self._threads:
            thread.join()

    def close(self) -> None:
        self._waiting.clear()
        for child in self._children:
            child.close()

    def _serve(self, child: Child, is_idle: bool) -> None:
        try:
            if is_idle:
                child.call(yield_to_others)
            child.call(ready_compiler)
            with suppress(IndexError):
                while True:
                    exercise, is_retry = self._waiting.popleft()
                    if not child.call(perform, exercise, is_retry and not is_idle):
                        self._waiting.append((exercise, True))
                        time.sleep(PAUSE * is_idle)
        except ChildError as failure:
            self.failures.append(failure)
        finally:
            child.close()


class RunCompilers:
    """Compilers for the members of one run. They start if it has to compile anything itself, and end with it."""

    def __init__(self, task: Task, config: Config, cores: int) -> None:
        shares = {name: member.common.share for name, member in config.members.items()}
        likely = (name for name, share in shares.items() if share >= LEAST_SHARE * max(shares.values()))
        names = sorted(likely, key=lambda name: -shares[name])
        preparation = config.preparation(task.graph, task.variant.solutions)
        self._exercises = [Exercise(task, preparation, config, (name,)) for name in names]
        self._cores = cores
        self._is_wanted = cores > 1 and task.graph.m <= MOST_EDGES
        self._compilers: Compilers | None = None
        self._lock = threading.Lock()

    @contextmanager
    def watch_compile(self) -> Iterator[None]:
        with self._lock:
            if self._is_wanted and make_writable_folder(cache_root()):
                self._compilers = Compilers(self._exercises, self._cores, are_idle=True)
            self._is_wanted = False
        yield

    def close(self) -> None:
        with self._lock:
            self._is_wanted = False
        if self._compilers:
            self._compilers.close()
