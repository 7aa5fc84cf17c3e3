"""Eight real ranks on this machine. Rounds, unlike seconds, do not depend on how many cores they share."""

import json
import math
import sys
from argparse import Namespace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from bench import table
from bench.commands import MPIEXEC, measure
from bench.suites import select

SEARCH = """
import json, resource, sys, gpusearch
from mpi4py import MPI
path, runs = json.loads(sys.argv[1])
results = [gpusearch.solve(path, comm=MPI.COMM_WORLD, backend="cpu", threads=1, **options) for options in runs]
if MPI.COMM_WORLD.rank == 0:
    rounds = [one.history[-1].round if one.stop_reason == "target" else None for one in results]
    print(json.dumps({"rounds": rounds, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss}))
"""


def run(args: Namespace) -> None:
    """A run gives up after ten rounds for each second of --time."""
    alone, most = {"search.prove": False} | dict(args.set), int(args.time * 10)
    table.header("graph", "target", f"rounds of 8 ranks with migration, median of {args.seeds}", "without", "ratio")
    for case in select("maxcut", args.graphs or ["G81", "G63=27047"]):
        medians = []
        for topology in ("doubling", "none"):
            options = {"target": case.target, "rounds": most, "settings": alone | {"cluster.topology": topology}}
            found = _on_ranks(8, case.path(args.data), [options | {"seed": seed + 1} for seed in range(args.seeds)])
            medians.append(median(math.inf if rounds is None else rounds for rounds in found["rounds"]))
        cells = [f"{rounds:.0f}" if rounds < math.inf else f"over {most}" for rounds in medians]
        table.row(case.name, case.target, *cells, f"{medians[0] / medians[1]:.2f}" if max(medians) < math.inf else None)

    table.header("ranks", "rank 0's peak MB, saving G81")
    g81 = select("maxcut", ["G81"])[0].path(args.data)
    for ranks in (2, 8):
        with TemporaryDirectory() as folder:
            saving = {"rounds": 40, "settings": alone, "checkpoint": str(Path(folder, "run.h5"))}
            table.row(ranks, _on_ranks(ranks, g81, [saving])["peak"] // 977)


def _on_ranks(ranks: int, path: str, runs: list[Any]) -> Any:
    return measure(MPIEXEC, "-n", ranks, sys.executable, "-c", SEARCH, json.dumps([path, runs])).json
