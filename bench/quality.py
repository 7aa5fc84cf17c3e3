"""A suite of graphs over seeds: value, gap, success rate and time to target, beside the peers."""

import math
from argparse import Namespace
from collections import Counter
from pathlib import Path
from statistics import median_low
from typing import Any

import gpusearch
from bench import table
from bench.peers import PEERS, Rivals
from bench.suites import Case, renumbered, select
from gpusearch import Graph, Result
from gpusearch.formats.solutions import write_solution


def solve(args: Namespace, case: Case, graph: Graph, seed: int, **changes: Any) -> Result:
    options: dict[str, Any] = {
        "time_limit": args.time,
        "target": None if args.run_on else case.target,
        "algorithm": args.algorithm,
        "config": args.config,
        "settings": {"search.prove": not args.search_alone} | dict(args.set),
        "backend": args.backend,
        "threads": args.threads,
    }
    return gpusearch.solve(graph, case.problem, seed=seed, **options | case.options | changes)


def time_to(result: Result, target: float | None) -> float:
    seconds = None if target is None else result.time_to(target)
    return math.inf if seconds is None else seconds


def run(args: Namespace) -> None:
    cases = select(args.problem, args.graphs)
    names = [name for name in PEERS.get(args.problem, ()) if args.peers is not None and name in (args.peers or [name])]
    rivals, tally = Rivals(args.problem, cases[0].sign, args.threads), Counter[str]()
    table.header("graph", "target", "median", "best", "gap", "reached", "seconds", "found by", "proved after", *names)
    for case in cases:
        graph, sign = case.load(args.data), case.sign
        if case is cases[0]:  # so that no timed run loads the kernels
            solve(args, case, graph, 0, time_limit=min(args.time, 2))
        results = [
            solve(args, case, renumbered(graph, seed) if args.renumber else graph, seed)
            for seed in range(1, args.seeds + 1)
        ]
        value = sign * median_low(sign * result.value for result in results)
        best = max(results, key=lambda result: sign * result.value)
        times = [time_to(result, case.target) for result in results]
        proofs = [result.elapsed if result.bound == result.value else math.inf for result in results]
        spared = args.spare_peers and case.target is not None and sign * value >= sign * case.target
        theirs = [None] * len(names) if spared else [*rivals.best(names, graph, args.peer_time or args.time).values()]
        gap = f"{sign * (case.target - value) / (abs(case.target + case.constant) or 1):.3%}" if case.target else None
        reached = f"{sum(time < math.inf for time in times)}/{args.seeds}"
        table.row(
            case.name,
            case.target,
            value,
            best.value,
            gap,
            reached,
            table.median_seconds(times),
            best.found_by,
            table.median_seconds(proofs),
            *theirs,
        )

        tally["proved"] += median_low(proofs) < math.inf
        best_peer = max((x for x in theirs if x is not None), key=lambda x: sign * x, default=None)
        for what, other in (("the target", case.target), ("the best peer", best_peer)):
            if other is not None:
                verdict = (
                    "equal to" if value == other else "better than" if sign * value > sign * other else "worse than"
                )
                tally[f"{verdict} {what}"] += 1
        if args.records and not args.renumber and case.target and sign * best.value > sign * case.target:
            keep_record(args.records, case, graph, best)
    print("\n" + "; ".join(f"{count} {outcome}" for outcome, count in sorted(tally.items())))


def keep_record(folder: Path, case: Case, graph: Graph, result: Result) -> None:
    """Unless the folder holds as good a solution already."""
    path = folder / f"{case.problem}-{case.name}.txt"
    if not path.exists() or case.sign * (result.value - gpusearch.check(graph, case.problem, path, **case.options)) > 0:
        folder.mkdir(exist_ok=True)
        write_solution(path, result.solution, None)
