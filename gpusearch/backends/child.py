"""A Python process for library calls that hold Python's lock for long, and can only be killed.

It is started like any other program and not forked, so it is safe beside MPI, CUDA and threads, imports no main
module, and may be started by a pool's worker. Functions and their arguments reach it as pickles.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")

_MAIN = "import sys; sys.path[:] = sys.argv[3:]; from gpusearch.backends.child import serve; serve(*sys.argv[1:3])"
_SET_PARENT_DEATH_SIGNAL = 1


class ChildError(Exception):
    """The child process could not be started, was killed, or failed in a call."""


class Child:
    """A child process that makes calls for this one.

    It starts with the first call, if not before. The thread that starts it must outlive it; any may close it.
    """

    def __init__(self, module: str = "") -> None:
        """Prepare it, without starting it. If a `module` is named, the process will call its `preload` first."""
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in the child, and return its result. It should be of a module that is quick to import."""
        try:
            process: Any = self.start()
            # In one write: each gives up Python's lock, and the child would wait while another thread has that.
            process.stdin.write(pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL))
            process.stdin.flush()
            failure, result = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
            raise ChildError(f"its process ended, or did not start ({error})") from error
        if failure:
            raise ChildError(failure)
        return result

    def close(self) -> None:
        with self._lock:
            self._closed, process, self._process = True, self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:  # closes the pipes, and waits
                pass

    def start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed or not sys.executable or hasattr(sys, "frozen"):
                raise ChildError("there is no Python to start")
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-c", _MAIN, str(os.getpid()), self._module, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                process_group=0 if os.name == "posix" else None,  # Ctrl-C is for the parent to handle
            )
            return self._process


def yield_to_others() -> None:
    """Give the calling process, which is the child, the lowest scheduling priority."""
    if hasattr(os, "nice"):
        os.nice(19)


def serve(parent: str, module: str) -> None:
    """The child's loop. On Linux the kernel kills it with its parent; elsewhere it ends after its current call."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != int(parent):
            return
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    if module:
        with suppress(Exception):  # The call that needs it will say what is wrong.
            import_module(module).preload()
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)  # which fails once the parent is gone
        try:
            reply = "", function(*arguments)
        except Exception as error:
            reply = repr(error), None
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()
