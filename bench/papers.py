"""Our DLS-MC and τ-EO against the figures in their papers."""

import csv
from argparse import Namespace
from functools import partial
from pathlib import Path
from statistics import mean, median

import numpy as np

import gpusearch
from bench import table
from bench.suites import select
from gpusearch.generators import generate
from gpusearch.graph import Array
from gpusearch.portfolio.instance import Preparation
from gpusearch.portfolio.rounds import LAUNCHES
from gpusearch.problems.catalog import Variant
from gpusearch.problems.clique import dls_kernel
from gpusearch.problems.clique.instance import Selection

RUNS = 30


def run(args: Namespace) -> None:
    _dls(args.data)
    _eo()


def _dls(data: Path) -> None:
    table.header("graph", "delay", "the paper's steps", f"ours, mean of {RUNS}", "ratio")
    ratios = []
    for name, delay, steps in csv.reader(Path(__file__).with_name("dls_steps.csv").read_text().splitlines()[1:]):
        case = select("clique", [name])[0]
        conflicts = Selection(case.load(data), Variant(), Preparation(reduce=False)).conflict_matrix
        ours = mean(_steps_to(case.target or 0, conflicts, int(delay), seed) for seed in range(RUNS))
        ratios.append(ours / int(steps))
        table.row(name, delay, steps, round(ours), f"{ratios[-1]:.2f}")
    print(f"\nDLS-MC: the median ratio over {len(ratios)} graphs is {median(ratios):.2f}")


def _eo() -> None:
    n, lifetime = 2046, 512
    # With this effort each launch of the first round is one whole run.
    settings = {"tau": 1.45, "lifetime": lifetime, "search.effort": 10**12}
    search = partial(gpusearch.solve, algorithm="eo", settings=settings, rounds=1, trajectories=1, backend="cpu")
    results = [search(generate("trivalent", n, seed=seed), "bisection", seed=seed) for seed in range(16)]
    assert all(result.steps == LAUNCHES * lifetime * n for result in results)
    cut = mean(result.value for result in results) / n
    print(f"τ-EO: the best of {LAUNCHES} runs cuts {cut:.4f}·N, on average over {len(results)} trivalent graphs")
    print("equation 10 gives 0.120·N for one run, and 0.116·N for the optimum")


def _steps_to(size: int, conflicts: Array, delay: int, seed: int) -> int:
    rng, state = np.random.default_rng(seed), dls_kernel.make_state(conflicts)
    state.at["key"], state.at["fresh"], state.at["delay"] = rng.integers(2**63), 1, delay
    state.best[rng.integers(len(conflicts))] = 1
    while state.at["best_score"] < size:
        dls_kernel.clique_dls(dls_kernel.DlsInputs(conflicts), state, 2000)
    return int(state.at["best_moves"])
