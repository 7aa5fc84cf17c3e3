"""The default against each of its members alone, and against the peers, on many families of graphs.

Each run has `--threads` threads, by default one, and as many families as fit the cores run side by side. It takes
patterns such as `maxcut:*`. The held-out families are run only with `--held-out`.
"""

import json
import os
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from functools import partial
from multiprocessing import get_context
from statistics import mean, median
from typing import Any

import gpusearch
from bench import peers, quick_peers, table
from bench.arena_families import FAMILIES, Family
from gpusearch import GpusearchWarning, Graph, InfeasibleError, InputError, Result
from gpusearch.backends.cores import usable_cores

MOMENTS = (0.5, 1, 2, 4, 8)
JUDGED, HEAD_START, TOLERANCE = (1, 2, 4), 1.5, 0.0005
"""At each such moment T, the default at 1.5 T should be within that share of the best member at T."""
PEERS = {
    "maxcut": ["dwave-sa"],
    "qubo": ["dwave-sa", "dwave-tabu"],
    "clique": ["cliquematch"],
    "independent": ["chils"],
    "weighted-independent": ["chils"],
    "bisection": ["kahip", "metis"],
    "bisection3": ["mtkahypar"],
}
LARGEST_FOR_TABU = 2500

Trace = list[tuple[float, float]]
"""Seconds and merits, each better than the last. A merit is the value, negated if lower is better."""
Traces = dict[str, Trace]
"""Of "default", of each member by its name, and of each peer as "peer NAME"."""


def run(args: Namespace) -> None:
    chosen = [
        family
        for family in FAMILIES
        if any(fnmatch(family.title, pattern) for pattern in args.graphs or ["*"]) and family.held_out <= args.held_out
    ]
    seeds, moments = range(1, args.seeds + 1), [moment for moment in MOMENTS if moment <= args.time]
    kept: dict[str, Traces] = json.loads(args.reuse.read_text()) if args.reuse else {}
    tasks = [(family.title, seed) for family in chosen for seed in seeds]
    table.header("family", "who", *(f"{moment} s" for moment in moments))
    rows, saved = dict[str, list[Traces]](), dict[str, Traces]()
    with get_context("spawn").Pool(max(1, usable_cores() // args.threads)) as workers:
        results = workers.imap(partial(_contest, args, kept), tasks)
        for family in chosen:
            rows[family.title] = [next(results) for _ in seeds]
            saved |= {f"{family.title}#{seed}": traces for seed, traces in zip(seeds, rows[family.title], strict=True)}
            _print(family.title, rows[family.title], moments)
            if args.save:
                args.save.write_text(json.dumps(saved))
    _summarise(rows, moments)


def _contest(args: Namespace, kept: dict[str, Traces], task: tuple[str, int]) -> Traces:
    """With `--reuse`, only the default runs anew."""
    warnings.simplefilter("ignore", GpusearchWarning)
    os.environ["OMP_NUM_THREADS"] = "1"
    (title, seed), limit = task, min(args.time, max(MOMENTS))
    family = next(family for family in FAMILIES if family.title == title)
    graph, case = family.graph(seed, args.data), family.case
    options: dict[str, Any] = case.options | {"seed": seed, "threads": args.threads, "backend": args.backend}
    options["trajectories"] = args.trajectories[0] if args.trajectories else None
    solve = partial(gpusearch.solve, graph, case.problem, **options)

    def trace(result: Result) -> Trace:
        return [(step.elapsed, case.sign * (step.value + case.constant)) for step in result.history]

    with suppress(InfeasibleError):
        solve(rounds=2, settings=dict(args.set))  # loads the kernels
    default = solve(time_limit=max(limit, HEAD_START * min(limit, max(JUDGED))), settings=dict(args.set))
    traces = kept.get(f"{title}#{seed}", {}) | {"default": trace(default)}
    if not args.reuse:
        for name in (name for name in default.members if name != "proof"):
            with suppress(InputError, InfeasibleError):  # it cannot start from scratch, or finds nothing feasible
                traces[name] = trace(solve(time_limit=limit, config="portfolio", algorithm=name))
        for name, found in _peers(family, graph, [moment for moment in MOMENTS if moment <= limit], seed):
            with suppress(InfeasibleError):
                value = gpusearch.check(graph, case.problem, found[1], **case.options)
                traces.setdefault(f"peer {name}", []).append((found[0], case.sign * (value + case.constant)))
    return traces


def _peers(family: Family, graph: Graph, moments: list[float], seed: int) -> Iterator[tuple[str, tuple[float, Any]]]:
    if family.suite == "separator":
        solve, began = quick_peers.metis_separator(graph), time.perf_counter()
        solution = solve()
        yield "metis", (time.perf_counter() - began, solution)
    for name in PEERS.get(family.suite, []):
        peer = peers.PEERS[family.suite][name]
        if name in peers.RESTARTING:
            began = time.perf_counter()
            found = [(time.perf_counter() - began, solution) for solution in peer(graph, moments[-1], seed)]
            yield from ((name, each) for each in found)
        elif name != "dwave-tabu" or graph.n <= LARGEST_FOR_TABU:
            yield from ((name, (moment, solution)) for moment in moments for solution in peer(graph, moment, seed))


def _merit(trace: Trace, seconds: float) -> float:
    return max((merit for elapsed, merit in trace if elapsed <= seconds), default=-float("inf"))


def _behind(seeds: list[Traces], who: str, seconds: float, rivals: Any, theirs: float) -> float:
    """By what share `who` is behind the best of the `rivals`: a median over the seeds, between -1 and 1."""

    def share(traces: Traces) -> float:
        best = max((_merit(trace, theirs) for name, trace in traces.items() if rivals(name)), default=-float("inf"))
        own = _merit(traces.get(who, []), seconds)
        return 0 if own == best else -1 if best == -float("inf") else min((best - own) / max(abs(best), 1), 1)

    return median(map(share, seeds))


def _is_peer(name: str) -> bool:
    return name.startswith("peer")


def _is_member(name: str) -> bool:
    return name != "default" and not _is_peer(name)


def _print(title: str, seeds: list[Traces], moments: list[float]) -> None:
    for who in sorted(seeds[0], key=lambda name: name != "default"):
        merits = (median(_merit(traces.get(who, []), moment) for traces in seeds) for moment in moments)
        table.row(title * (who == "default"), who, *(f"{abs(x):.10g}" if x > -float("inf") else None for x in merits))


def _summarise(rows: dict[str, list[Traces]], moments: list[float]) -> None:
    table.header("T", "behind the best at T, mean", "at 1.5 T, near the best member at T", "a peer is ahead at T")
    misses = []
    for moment in (moment for moment in moments if moment >= min(JUDGED)):
        behind = mean(_behind(seeds, "default", moment, bool, moment) for seeds in rows.values())
        to_members = {
            title: _behind(x, "default", HEAD_START * moment, _is_member, moment) for title, x in rows.items()
        }
        to_peers = {title: _behind(x, "default", moment, _is_peer, moment) for title, x in rows.items()}
        lost = [f"{title} ({gap:.2%})" for title, gap in to_members.items() if gap > TOLERANCE and moment in JUDGED]
        beaten = [f"{title} ({gap:.2%})" for title, gap in to_peers.items() if gap > 0]
        near = f"{len(rows) - len(lost)} of {len(rows)}" if moment in JUDGED else None
        table.row(f"{moment} s", f"{behind:.3%}", near, len(beaten))
        misses += [f"At {moment} s, behind a member: {', '.join(lost)}."] * bool(lost)
        misses += [f"At {moment} s, behind a peer: {', '.join(beaten)}."] * bool(beaten)
    print("", *misses, sep="\n")
