"""Whether an MPI launcher started this process, and joining its job if so."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gpusearch.backends.cores import usable_core_set
from gpusearch.errors import BackendError, warn

SWITCH = "GPUSEARCH_MPI"
ALONE = f"to run each process by itself, give --no-mpi or set {SWITCH}=0"
PATIENCE = 5
"""The seconds after which a rank says what it is waiting for."""

_SIZED = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    # Not SLURM_NTASKS, which a batch script has even when it starts a single process.
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_UNSIZED = ("PMIX_RANK", "PALS_RANKID", "PMI_ID", "PMI_RANK")


def launched_as() -> tuple[int, int | None]:
    """This process's rank and the number of ranks, by the launcher's own account; None if only MPI knows."""
    if os.environ.get(SWITCH, "").lower() in ("0", "no", "false", "off"):
        return 0, 1
    for size, rank in _SIZED:
        if _number(size) is not None and _number(rank) is not None:
            return int(os.environ[rank]), int(os.environ[size])
    ranks = [number for name in _UNSIZED if (number := _number(name)) is not None]
    return (ranks[0], None) if ranks else (0, None if "PMI_PORT" in os.environ else 1)


@contextmanager
def switched_off() -> Iterator[None]:
    usual = os.environ.get(SWITCH)
    os.environ[SWITCH] = "0"
    try:
        yield
    finally:
        del os.environ[SWITCH]
        os.environ.update({} if usual is None else {SWITCH: usual})


def world() -> Any:
    """MPI's world communicator, or None without a launcher, in which case MPI is not even imported."""
    rank, size = launched_as()
    if rank == 0:
        _warn_of_idle_cores()
    if size == 1:
        return None
    as_many = f"as {size} ranks" if size else f"as rank {rank}"
    try:
        with saying_if_slow(f"launched {as_many}, and still waiting for the others to start; {ALONE}"):
            from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        if size is None and rank == 0 and "PMI_PORT" not in os.environ:  # If there are others, they will say so.
            return None
        raise BackendError(
            f"launched {as_many}, but mpi4py does not load ({str(error).splitlines()[0]}); "
            f"install it with pip install '.[mpi]', or, {ALONE}"
        ) from error
    if MPI.COMM_WORLD.Get_size() < (size or rank + 1):
        raise BackendError(
            f"launched {as_many}, but MPI sees {MPI.COMM_WORLD.Get_size()}: mpi4py runs on "
            f"{MPI.get_vendor()[0]}, and the launcher belongs to another MPI. Use that library's own mpiexec, "
            f"or the right --mpi option of srun, or build mpi4py for the launcher's MPI; or, {ALONE}"
        )
    return MPI.COMM_WORLD if MPI.COMM_WORLD.Get_size() > 1 else None


@contextmanager
def saying_if_slow(message: str) -> Iterator[None]:
    """Show the message if the block takes long. Another process does that, as MPI holds Python's lock meanwhile."""
    watch = f"import select, sys; select.select([0], [], [], {PATIENCE})[0] or print(sys.argv[1], file=sys.stderr)"
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", watch, f"gpusearch: {message}"], stdin=subprocess.PIPE):
        yield


def _warn_of_idle_cores() -> None:
    """Open MPI binds each of one or two ranks to a single core. Its own process has all that the job may use."""
    neighbours = _number("OMPI_COMM_WORLD_LOCAL_SIZE") or _number("MPI_LOCALNRANKS")
    with suppress(OSError, AttributeError):
        if neighbours and 2 * (used := neighbours * len(usable_core_set())) <= (
            cores := len(os.sched_getaffinity(os.getppid()))
        ):
            warn(f"the launcher has bound this node's ranks to {used} of its {cores} cores; give it --bind-to none")


def _number(name: str) -> int | None:
    return int(os.environ[name]) if os.environ.get(name, "").isdigit() else None
