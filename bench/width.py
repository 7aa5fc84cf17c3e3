"""The counted work to a target against the number of trajectories, on renumbered graphs and without proofs.

Counted work does not depend on the cores, so any machine can measure any width. A graph is written as in
`separator:G22=587`. A run that --time ends counts with the work that it did, and is marked with a plus.
"""

import time
from argparse import Namespace
from statistics import median_low

from bench import table
from bench.quality import solve
from bench.suites import Case, renumbered, select_across
from gpusearch import Graph


def run(args: Namespace) -> None:
    widths = args.trajectories or [2, 64]
    table.header("graph", "target", *(f"{width}: work in 10⁹, processor seconds" for width in widths))
    for case in select_across(args.graphs or ["G81=14058"]):
        graph = case.load(args.data)
        solve(args, case, graph, 0, time_limit=1)  # so that no timed run loads the kernels
        table.row(case.name, case.target, *(_cell(args, case, graph, width) for width in widths))


def _cell(args: Namespace, case: Case, graph: Graph, width: int) -> str:
    """The medians over the seeds."""
    settings = {"search.prove": False} | dict(args.set)
    works, seconds = [], []
    for seed in range(1, args.seeds + 1):
        shuffled = renumbered(graph, seed)
        began = time.process_time()
        result = solve(args, case, shuffled, seed, trajectories=width, settings=settings)
        seconds.append(time.process_time() - began)
        works.append((sum(stats.work for stats in result.members.values()), result.stop_reason != "target"))
    work, is_short = median_low(works)
    return f"{work / 1e9:.3g}{'+' * is_short}, {median_low(seconds):.1f}"
