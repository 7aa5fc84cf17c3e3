"""What each member adds to its portfolio: the time to a target without it, over the time with it."""

import math
from argparse import Namespace
from statistics import median
from typing import Any

from bench import table
from bench.quality import solve, time_to
from bench.suites import Case, select
from gpusearch import Graph, InputError

PATIENCE = 3
"""A portfolio is given up on after this many times the default's time."""

FAMILIES = {
    "maxcut": {
        "random": "G55=10298",
        "planar": "G59=6084",
        "torus": "G77",
        "cubic lattice": "sg3dl141000",
        "Chimera": "J124_C16_003",
        "XORSAT": "3r3x_n160_s1",
        "dense": "WK2000_1=33250",
    },
    "qubo": {"dense": "p3000.1", "penalties": "gka10b", "tour": "tsp40", "knapsack": "knap100=-3612"},
    "clique": {"random": "C1000.9", "hidden": "brock400_2", "planted": "san1000", "Steiner": "MANN_a45=344"},
    "independent": {"hidden": "frb40-19-1"},
    "weighted": {"random": "C500.9"},
    "bisection": {"random": "G22=6668", "sparse random": "G70=375", "circuit": "add20", "mesh": "wing=805"},
    "separator": {"dense random": "G2", "random": "G44", "sparse random": "G55=982", "planar": "G18", "torus": "G67"},
}


def run(args: Namespace) -> None:
    table.header("suite", "family", "target", "default, s", "without each member, over the default")
    for suite in args.graphs or FAMILIES:
        if suite not in FAMILIES:
            raise InputError(f"members takes suites: {', '.join(FAMILIES)}")
        for family, pattern in FAMILIES[suite].items():
            case = select(suite, [pattern])[0]
            table.row(suite, f"{family}: {case.name.partition('.')[0]}", case.target, *_compare(args, case))


def _compare(args: Namespace, case: Case) -> tuple[str, str]:
    graph = case.load(args.data)
    joined = solve(args, case, graph, 0).members  # this also spares the timed runs the loading of kernels
    default = _median_time(args, case, graph, args.time)
    if default == math.inf:
        return "–", "the default misses the target"
    limit = min(PATIENCE * default, args.time)
    without = {name: _median_time(args, case, graph, limit, settings={f"{name}.share": 0}) for name in joined}
    ratios = (f"{time / default:.1f}" if time <= limit else f">{limit / default:.1f}" for time in without.values())
    return f"{default:.2f}", ", ".join(f"`{name}` {ratio}" for name, ratio in zip(without, ratios, strict=True))


def _median_time(args: Namespace, case: Case, graph: Graph, limit: float, **changes: Any) -> float:
    times: list[float] = []
    for seed in range(1, args.seeds + 1):
        try:
            times.append(time_to(solve(args, case, graph, seed, time_limit=limit, **changes), case.target))
        except InputError:  # no other member can start from scratch
            return math.inf
        if 2 * times.count(math.inf) >= args.seeds:
            return math.inf
    return median(times)
