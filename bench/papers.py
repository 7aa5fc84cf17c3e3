"""Our DLS-MC and τ-EO against the figures in their papers."""

import csv
from argparse import Namespace
from pathlib import Path
from statistics import mean, median

import gpusearch
from bench import table
from bench.suites import select
from gpusearch.generators import generate

RUNS = 100
MOST_STEPS = 10**8
"""The paper's limit on a run of DLS-MC."""


def run(args: Namespace) -> None:
    _dls(args.data)
    _eo()


def _dls(data: Path) -> None:
    table.header("graph", "delay", "the paper's steps", f"ours, mean of {RUNS}", "ratio")
    ratios = []
    for name, delay, steps in csv.reader(Path(__file__).with_name("dls_steps.csv").read_text().splitlines()[1:]):
        case = select("clique", [name])[0]
        runs = gpusearch.solve_many(
            [case.path(data)],
            "clique",
            runs=RUNS,
            algorithm="dls",
            settings={"delay": int(delay)},
            target=case.target,
            steps=MOST_STEPS,
        )
        ours = runs.summary()[0]["mean_steps"]
        ratios.append(ours / int(steps))
        table.row(name, delay, steps, round(ours), f"{ratios[-1]:.2f}")
    print(f"\nDLS-MC: the median ratio over {len(ratios)} graphs is {median(ratios):.2f}")


def _eo() -> None:
    n, lifetime, count = 2046, 512, 8
    graphs = [generate("trivalent", n, seed=seed) for seed in range(16)]
    settings = {"tau": 1.45, "lifetime": lifetime}
    runs = gpusearch.solve_many(graphs, "bisection", runs=count, algorithm="eo", settings=settings, steps=lifetime * n)
    one, best = (mean(row[figure] for row in runs.summary()) / n for figure in ("mean", "best"))
    print(f"τ-EO on {len(graphs)} trivalent graphs: a run cuts {one:.4f}·N, and the best of {count} {best:.4f}·N")
    print("equation 10 gives 0.120·N for one run, and 0.116·N for the optimum")
