"""Whether an MPI launcher started this process, and joining its job if so."""

import os
from typing import Any

from gpusearch.errors import BackendError

_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    # Not SLURM_NTASKS, which a batch script has even when it starts a single process.
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks, by the launcher's own account."""
    for size, rank in _VARIABLES:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def world() -> Any:
    """MPI's world communicator, or None without a launcher, in which case MPI is not even imported."""
    _, size = launched_as()
    if size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise BackendError(
            f"launched as {size} ranks, but mpi4py does not load ({str(error).splitlines()[0]}); "
            "install it with: pip install '.[mpi]'"
        ) from error
    if MPI.COMM_WORLD.Get_size() < size:
        raise BackendError(
            f"launched as {size} ranks, but MPI sees {MPI.COMM_WORLD.Get_size()}: mpi4py runs on "
            f"{MPI.get_vendor()[0]}, and the launcher belongs to another MPI. Use that library's own mpiexec, "
            "or the right --mpi option of srun, or build mpi4py for the launcher's MPI"
        )
    return MPI.COMM_WORLD
