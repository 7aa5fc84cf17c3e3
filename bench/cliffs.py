"""Every problem on every shape and size of graph, beside the peers that answer quickly.

It takes patterns such as `bisection:mesh2d:500000` or `*:powerlaw:1000`, and for a suite's files, which it renumbers,
`bisection3:*`. The rule for a row is that we are no worse than the peer once we have had three times its time, or a
second if that is more. For Mt-KaHyPar's slower preset it is twice its time, or two seconds.
"""

import time
from argparse import Namespace
from collections.abc import Iterator
from fnmatch import fnmatch
from itertools import product
from pathlib import Path

import gpusearch
from bench import quick_peers, table
from bench.families import FAMILIES, generated
from bench.suites import SUITES, renumbered, select
from gpusearch import Graph, InfeasibleError, Result
from gpusearch.graph import Number

TASKS = ("maxcut", "bisection", "bisection3", "separator", "independent", "clique")
SIZES = (10, 1000, 30_000, 1_000_000)
DENSEST = 3000
MOMENTS = (1, 3, 10)


def run(args: Namespace) -> None:
    moments = [moment for moment in MOMENTS if moment <= args.time]
    titles = (f"{moment} s" for moment in moments)
    table.header("problem", "graph", "n", "first answer", *titles, "peer", "ours in time", "verdict")
    for pattern in args.graphs or ["*:*:*"]:
        tasks, _, graphs = pattern.partition(":")
        for name, graph in _generated(graphs) if ":" in graphs else _files(tasks, graphs, args.data):
            for task in (task for task in TASKS if fnmatch(task, tasks)):
                table.row(task, name, f"{graph.n:,}", *_compare(args, task, graph, moments))


def _generated(pattern: str) -> Iterator[tuple[str, Graph]]:
    families, sizes = pattern.split(":")
    for family, n in product(FAMILIES, SIZES if sizes == "*" else [int(sizes)]):
        if fnmatch(family, families) and (family != "dense" or n <= DENSEST):
            yield family, generated(family, n)


def _files(suite: str, pattern: str, data: Path) -> Iterator[tuple[str, Graph]]:
    return ((case.name, renumbered(case.load(data), 1)) for case in select(suite, [pattern]))


def _compare(args: Namespace, task: str, graph: Graph, moments: list[int]) -> list[object]:
    problem, options = SUITES[task]
    name, theirs, seconds = _peer(task, graph)
    allowed = max(2, 2 * seconds) if task == "bisection3" else max(1, 3 * seconds)
    sign = 1 if problem in ("maxcut", "clique") else -1
    options = options | {"seed": 1, "settings": dict(args.set), "backend": args.backend, "threads": args.threads}
    gpusearch.solve(generated("random", 1000), problem, rounds=30, **options)  # loads the kernels
    result = gpusearch.solve(graph, problem, time_limit=args.time, **options)
    first, ours = result.history[0], _value_at(result, allowed)
    if allowed > args.time and theirs is not None and (ours is None or sign * ours < sign * theirs):
        ours = _value_at(gpusearch.solve(graph, problem, time_limit=allowed, target=theirs, **options), allowed)
    verdict = theirs is not None and ("ok" if ours is not None and sign * ours >= sign * theirs else "**worse**")
    peer = name and f"{name} {theirs} in {seconds:.2f} s"
    values = (_value_at(result, moment) for moment in moments)
    return [f"{first.value} in {first.elapsed:.2f} s", *values, peer, ours, verdict or None]


def _peer(task: str, graph: Graph) -> tuple[str | None, Number | None, float]:
    if task not in quick_peers.PEERS:
        return None, None, 0
    name, prepare = quick_peers.PEERS[task]
    solve, began = prepare(graph), time.perf_counter()
    solution = solve()
    seconds, (problem, options) = time.perf_counter() - began, SUITES[task]
    if task == "bisection":  # METIS allows itself an imbalance of a thousandth, and more on a tiny graph.
        options = {"imbalance": 1}
    try:
        return name, gpusearch.check(graph, problem, solution, **options), seconds
    except InfeasibleError:
        return name, None, seconds


def _value_at(result: Result, seconds: float) -> Number | None:
    return next((step.value for step in reversed(result.history) if step.elapsed <= seconds), None)
