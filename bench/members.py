"""What each member adds to the Max-Cut portfolio: median seconds to target without it, and with it alone."""

from argparse import Namespace
from typing import Any

from bench import table
from bench.quality import solve, time_to
from bench.suites import select
from gpusearch.portfolio.config import load
from gpusearch.problems.catalog import PROBLEMS

FAMILIES = ["G3", "G24", "G55=10293", "G16", "G35=7683", "G41", "G67", "t3g7_5555"]
"""Dense, middling and sparse random graphs; planar ones, with signs and without; a torus; a cubic lattice."""


def run(args: Namespace) -> None:
    members = load(PROBLEMS["maxcut"], "portfolio", None, {}).members
    variants: dict[str, dict[str, Any]] = {"default": {}}
    variants |= {f"without {name}": {"settings": {f"{name}.share": 0}} for name in members}
    variants |= {"population alone": {"config": "portfolio", "algorithm": "population"}}
    variants |= {f"{name} alone": {"algorithm": name} for name in ("anneal", "pts", "bls", "macut")}
    cases = select("maxcut", args.graphs or FAMILIES)
    graphs = [case.load(args.data) for case in cases]
    for case, graph in zip(cases, graphs, strict=True):  # so that the first row does not pay for loading kernels
        solve(args, case, graph, 0)
    table.header("", *(f"{case.name} {case.target}" for case in cases))
    for title, changes in variants.items():
        cells = []
        for case, graph in zip(cases, graphs, strict=True):
            runs = (solve(args, case, graph, seed, **changes) for seed in range(1, args.seeds + 1))
            cells.append(table.median_seconds([time_to(result, case.target) for result in runs]))
        table.row(title, *cells)
