"""`gpusearch doctor`: versions, devices and MPI, as a bug report needs them."""

import platform
import shutil
import subprocess
import sys
from argparse import Namespace
from importlib.metadata import distributions
from importlib.util import find_spec

from gpusearch.backends.cores import usable_cores
from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.host_build import compiler
from gpusearch.errors import BackendError
from gpusearch.files import cache_folder
from gpusearch.version import __version__

LIBRARIES = (
    "numpy",
    "numba",
    "llvmlite",
    "scipy",
    "h5py",
    "PyMatching",
    "highspy",
    "mpi4py",
    "dimod",
    "matplotlib",
    "cupy",
    "nvidia-cuda-nvrtc",
)


def run(args: Namespace) -> int:
    installed = {f"{one.name} {one.version}" for one in distributions() if (one.name or "").startswith(LIBRARIES)}
    facts = {
        "gpusearch": __version__,
        "python": f"{platform.python_version()} on {platform.platform()}",
        "libraries": ", ".join(sorted(installed)),
        "cpu": _cpu(),
        "gpu": _gpu(),
        "emulator": shutil.which(compiler()[0]) or "no C++ compiler; install one, or set CXX",
        "mpi": _mpi(),
        "proofs": _proofs(),
        "cache": cache_folder(""),
    }
    for name, fact in facts.items():
        print(f"{name:<11}{fact}")
    return 0


def _cpu() -> str:
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    vectors = next((name for name in ("avx512bw", "avx2", "neon", "sse2") if features.get(name)), "unknown")
    return f"{binding.get_host_cpu_name()}, {usable_cores()} usable cores, {vectors} vectors"


def _gpu() -> str:
    try:
        device = gpu.open_gpu()
        return (
            f"{device.name}, {device.limits.processors} multiprocessors, {device.free_memory() / 2**30:.1f} GiB "
            f"free, {device.limits.shared_per_block // 1024} KiB shared a block, {device.driver}"
        )
    except BackendError as error:
        return f"none: {error}"


def _proofs() -> str:
    if find_spec("pymatching"):
        return "all"
    return "none by matching, for Max-Cut and QUBO on planar graphs and tori: PyMatching is not installed"


def _mpi() -> str:
    """Asked in another process, as a broken MPI may abort the one that loads it."""
    if not find_spec("mpi4py"):
        return "none: mpi4py is not installed (pip install '.[mpi]')"
    probe = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; print(*MPI.get_vendor())"
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=False)
    if done.returncode:
        return "none: mpi4py finds no MPI library; load your cluster's, or pip install mpich"
    return f"{done.stdout.strip()}, launcher {shutil.which('mpiexec') or 'not on PATH'}"
