"""Start a run on two MPI ranks, kill it as a batch system would, and resume it. It needs the extra `mpi`."""

import subprocess
import sys
import time
from pathlib import Path

import gpusearch

GPUSEARCH = [sys.executable, "-m", "gpusearch"]
ON_TWO_RANKS = ["mpiexec", "-n", "2", *GPUSEARCH]
run_file = Path("run.h5")
if run_file.exists():
    sys.exit(f"{run_file} exists; run this in an empty folder")

subprocess.run([*GPUSEARCH, "generate", "random", "-n", "3000", "--degree", "6", "--output", "graph.txt"], check=True)
search = ["maxcut", "graph.txt", "--time", "120", "--checkpoint", str(run_file), "--checkpoint-every", "0.5", "--quiet"]
with subprocess.Popen([*ON_TWO_RANKS, *search], stdout=subprocess.DEVNULL) as job:
    while job.poll() is None and not (run_file.exists() and gpusearch.load(run_file).rounds):
        time.sleep(0.2)
    job.terminate()
saved = gpusearch.load(run_file)
print(f"killed after {saved.rounds} rounds, with a cut of {saved.value}")

subprocess.run([*ON_TWO_RANKS, "resume", str(run_file), "--rounds", "20", "--quiet"], check=True)
resumed = gpusearch.load(run_file)
print(f"resumed for {resumed.rounds - saved.rounds} more rounds, to a cut of {resumed.value}")
