"""What each member adds to its portfolio: the time to target with it alone, and without it."""

import math
from argparse import Namespace
from statistics import median
from typing import Any

from bench import table
from bench.quality import solve, time_to
from bench.suites import Case, select
from gpusearch import Graph, InputError
from gpusearch.portfolio.config import load
from gpusearch.problems.catalog import PROBLEMS

PATIENCE = 4
"""A variant is given up on after this many times the default's time."""

FAMILIES = {
    "maxcut": {
        "dense random": "G2",
        "random": "G24",
        "sparse random": "G55=10293",
        "planar": "G35=7683",
        "planar, signed": "G41",
        "torus": "G67",
        "cubic lattice": "toruspm3-15-50",
    },
    "qubo": {"penalties": "gka10b"},
    "clique": {
        "random": "C1000.9=67",
        "hidden clique": "brock400_2",
        "spread degrees": "p_hat1500-1",
        "planted": "san1000",
        "Keller": "keller6=57",
        "Steiner": "MANN_a45=344",
    },
    "bisection": {
        "random": "G22=6670",
        "sparse random": "G70=390",
        "planar": "G35=2700",
        "circuit": "add20",
        "mesh": "t60k=84",
    },
    "separator": {
        "dense random": "G2",
        "random": "G44",
        "sparse random": "G55=1000",
        "planar": "G53=222",
        "torus": "G67",
    },
}


def run(args: Namespace) -> None:
    for problem in args.graphs or FAMILIES:
        if problem not in FAMILIES:
            raise InputError(f"members takes problems: {', '.join(FAMILIES)}")
        names = list(load(PROBLEMS[problem], "portfolio", None, {}).members)
        table.header(problem, "target", "default, s", *(f"`{name}`" for name in names), "default over best alone")
        for family, pattern in FAMILIES[problem].items():
            _compare(args, family, select(problem, [pattern])[0], names)


def _compare(args: Namespace, family: str, case: Case, names: list[str]) -> None:
    """A member's cell is its time alone, then the portfolio's time without it, both over the default's."""
    graph = case.load(args.data)
    suited = solve(args, case, graph, 0).members  # this also spares the timed runs the loading of kernels
    default = _median_time(args, case, graph, args.time)
    limit = min(PATIENCE * default, args.time)
    alone = {name: _median_time(args, case, graph, limit, config="portfolio", algorithm=name) for name in suited}
    without = {name: _median_time(args, case, graph, limit, settings={f"{name}.share": 0}) for name in suited}

    def ratio(seconds: float) -> str:
        return f"{seconds / default:.1f}" if seconds <= limit else "–"

    cells = [f"{ratio(alone[name])} / {ratio(without[name])}" if name in suited else "" for name in names]
    behind = f"{default / min(alone.values()):.1f}" if min(alone.values()) <= limit else None
    table.row(f"{family}: {case.name.partition('.')[0]}", case.target, f"{default:.2f}", *cells, behind)


def _median_time(args: Namespace, case: Case, graph: Graph, limit: float, **changes: Any) -> float:
    times: list[float] = []
    for seed in range(1, args.seeds + 1):
        try:
            times.append(time_to(solve(args, case, graph, seed, time_limit=limit, **changes), case.target))
        except InputError:  # no member can start from scratch
            return math.inf
        if 2 * times.count(math.inf) >= args.seeds:
            return math.inf
    return median(times)
