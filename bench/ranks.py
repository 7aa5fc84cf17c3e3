"""Real ranks of two trajectories on this machine. Rounds, unlike seconds, do not depend on how many cores they share.

For each graph it gives the rounds to the target of one rank; of `--ranks` that search apart, and together; and of one
rank with all their trajectories. A run gives up after ten rounds for each second of --time. A graph may be written
`separator:G55=979`.
"""

import json
import math
import sys
from argparse import Namespace
from statistics import median
from typing import Any

from bench import table
from bench.commands import MPIEXEC, measure
from bench.suites import Case, select_across

SEARCH = """
import json, sys, gpusearch
from mpi4py import MPI
path, runs = json.loads(sys.argv[1])
fixed = {"comm": MPI.COMM_WORLD, "backend": "cpu", "threads": 2 if MPI.COMM_WORLD.size == 1 else 1}
results = [gpusearch.solve(path, **fixed, **options) for options in runs]
if MPI.COMM_WORLD.rank == 0:
    rounds = [one.history[-1].round if one.stop_reason == "target" else None for one in results]
    print(json.dumps(rounds))
"""


def run(args: Namespace) -> None:
    ranks = args.ranks
    table.header("graph", "target", "one rank", f"{ranks} apart", f"{ranks} together", f"one rank of {2 * ranks}")
    for case in select_across(args.graphs or ["G81"]):
        variants = (1, 2, "none"), (ranks, 2, "none"), (ranks, 2, "doubling"), (1, 2 * ranks, "none")
        table.row(case.name, case.target, *(_rounds(args, case, *variant) for variant in variants))


def _rounds(args: Namespace, case: Case, ranks: int, trajectories: int, topology: str) -> str:
    """Their median over the seeds."""
    most, settings = int(args.time * 10), {"search.prove": False, "cluster.topology": topology} | dict(args.set)
    options = case.options | {"problem": case.problem, "algorithm": args.algorithm, "settings": settings}
    options |= {"trajectories": trajectories, "target": case.target, "rounds": most}
    runs = [options | {"seed": seed + 1} for seed in range(args.seeds)]
    rounds = median(math.inf if one is None else one for one in _on_ranks(ranks, case.path(args.data), runs))
    return f"{rounds:.0f}" if rounds < math.inf else f"over {most}"


def _on_ranks(ranks: int, path: str, runs: list[Any]) -> Any:
    return measure(MPIEXEC, "-n", ranks, sys.executable, "-c", SEARCH, json.dumps([path, runs])).json
