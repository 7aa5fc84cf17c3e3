"""Our DLS-MC and τ-EO against the figures in their papers."""

import csv
from argparse import Namespace
from pathlib import Path
from statistics import mean, median

import numpy as np

import gpusearch
from bench import table
from bench.suites import select
from gpusearch.generators import generate
from gpusearch.graph import Array
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import Variant
from gpusearch.problems.clique import dls
from gpusearch.problems.clique.instance import Selection

RUNS = 30


def run(args: Namespace) -> None:
    table.header("graph", "delay", "the paper's steps", f"ours, mean of {RUNS}", "ratio")
    ratios = []
    for name, delay, steps in csv.reader(Path(__file__).with_name("dls_steps.csv").read_text().splitlines()[1:]):
        case = select("clique", [name])[0]
        conflicts = Selection(case.load(args.data), Variant(), Preparation(reduce=False)).conflict_matrix
        ours = mean(_steps_to(case.target or 0, conflicts, int(delay), seed) for seed in range(RUNS))
        ratios.append(ours / int(steps))
        table.row(name, delay, steps, round(ours), f"{ratios[-1]:.2f}")
    print(f"\nDLS-MC: the median ratio over {len(ratios)} graphs is {median(ratios):.2f}")

    n, cuts = 2046, []
    for seed in range(16):
        # With this effort the first round is one whole run of 512·N steps.
        settings = {"tau": 1.45, "lifetime": 512, "search.effort": 10**12}
        result = gpusearch.solve(
            generate("trivalent", n, seed=seed),
            "bisection",
            algorithm="eo",
            settings=settings,
            rounds=1,
            trajectories=1,
            seed=seed,
            backend="cpu",
        )
        assert result.steps == 512 * n
        cuts.append(result.value)
    print(f"τ-EO: the mean cut of 16 trivalent graphs is {mean(cuts) / n:.4f}·N; equation 10 gives 0.120·N")


def _steps_to(size: int, conflicts: Array, delay: int, seed: int) -> int:
    rng, state = np.random.default_rng(seed), dls.make_state(conflicts)
    state.at["key"], state.at["fresh"], state.at["delay"] = rng.integers(2**63), 1, delay
    state.best[rng.integers(len(conflicts))] = 1
    while state.at["best_score"] < size:
        dls.clique_dls(dls.DlsInputs(conflicts), state, 2000)
    return int(state.at["best_moves"])
