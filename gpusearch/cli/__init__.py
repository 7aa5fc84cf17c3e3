"""The command line: the only place that prints. Each command is a module with a function `run`."""

import gc
import os
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import Any, NoReturn

from gpusearch.cli.parser import build_parser
from gpusearch.errors import BackendError, GpusearchError, GpusearchWarning, InfeasibleError, printable
from gpusearch.run.cluster.launcher import launched_as, switched_off


def main() -> NoReturn:
    gc.set_threshold(50_000)  # the imports make many objects and no garbage
    status = execute(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if "mpi4py.MPI" in sys.modules:
        # MPICH signs off in an exit handler. Without that, its launcher loses the status or kills the other ranks.
        sys.exit(status)
    # Python's own exit would wait for a compile that Ctrl-C cut short, and spend a while unloading Numba.
    os._exit(status)


def execute(argv: Sequence[str]) -> int:
    """Run a command and return its exit status."""
    with switched_off() if "--no-mpi" in argv else nullcontext():
        return _execute(argv)


def _execute(argv: Sequence[str]) -> int:
    began = time.perf_counter()
    args = build_parser().parse_args(argv)
    args.began = began
    with warnings.catch_warnings(action="default", category=GpusearchWarning):
        warnings.showwarning = _show_warning
        try:
            return import_module(f"gpusearch.cli.{args.module}").run(args)
        except GpusearchError as error:
            say(
                f"gpusearch: error: {error}", also_rank_one=launched_as()[1] is None and isinstance(error, BackendError)
            )
            return 1 if isinstance(error, InfeasibleError) else 2
        except BrokenPipeError:
            return 141
        except KeyboardInterrupt:
            say("gpusearch: interrupted")
            return 130
        except Exception as error:
            return _unforeseen(error)


def say(message: str, also_rank_one: bool = False) -> None:
    """Write a line to standard error on rank 0. Rank 1 may be asked to as well, where rank 0 cannot see the error."""
    if launched_as()[0] <= also_rank_one:
        print(printable(message), file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Within a run, rank 0 gets our warnings from all ranks. So what another rank has here is a library's."""
    print(printable(f"gpusearch: warning: {message}"), file=sys.stderr)


def _unforeseen(error: Exception) -> int:
    """Report an unexpected error, and abort any other ranks, which would otherwise wait for this one forever."""
    if isinstance(error, OSError | MemoryError):
        print(f"gpusearch: error: {str(error) or 'out of memory'}", file=sys.stderr)
    else:
        traceback.print_exception(error)
    if "mpi4py.MPI" in sys.modules and launched_as()[1] != 1:
        sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(2)
    return 2
