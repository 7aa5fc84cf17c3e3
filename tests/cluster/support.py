"""Starting real ranks, by the mpiexec that is installed beside this Python."""

import subprocess
import sys

import pytest

from tests.support import BIN, ROOT

needs_mpi = pytest.mark.skipif(not (BIN / "mpiexec").exists(), reason="PyPI's mpich is not installed")

PRELUDE = """
import os, sys, numpy as np, gpusearch
from mpi4py import MPI
from tests.support import *
comm = MPI.COMM_WORLD
OPTIONS = QUICK | {"comm": comm, "settings": SEARCH_ALONE | {"search.effort": 10**6, "cluster.interval": 4}}
"""


def mpiexec(ranks, *command):
    arguments = [BIN / "mpiexec", "-n", ranks, *command]
    return subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=500, cwd=ROOT)


def on_ranks(ranks, code):
    done = mpiexec(ranks, sys.executable, "-m", "mpi4py", "-c", PRELUDE + code)
    assert done.returncode == 0, done.stderr
    return done.stdout
