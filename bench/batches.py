"""Small dense models solved in a second: by a loop over `solve`, and by a batch."""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

import gpusearch
from bench import table
from gpusearch.graph import Array

VARIABLES = 128


def run(args: Namespace) -> None:
    count, workers = int(args.graphs[0]) if args.graphs else 1000, args.threads
    table.header("rounds", "a loop on one thread", f"{workers} workers", "ratio")
    for rounds in (0, 5):
        loop(1, rounds)  # loads the kernels
        alone = count / loop(count, rounds)
        began = time.perf_counter()
        runs = gpusearch.solve_many(models(count), "qubo", rounds=rounds, workers=workers)
        batch = len(runs) / (time.perf_counter() - began)
        table.row(rounds, f"{alone:.0f}", f"{batch:.0f}", f"{batch / alone:.2f}")


def models(count: int) -> Iterator[Array]:
    rng = np.random.default_rng(0)
    return (np.triu(rng.normal(size=(VARIABLES, VARIABLES))) for _ in range(count))


def loop(count: int, rounds: int) -> float:
    """The seconds for so many models."""
    began = time.perf_counter()
    for model in models(count):
        gpusearch.solve(model, "qubo", rounds=rounds, threads=1, backend="cpu")
    return time.perf_counter() - began
