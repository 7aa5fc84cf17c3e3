"""Small calls from Python: the sampler beside dwave's annealer, and `solve` on a tiny graph. They take turns."""

import time
from argparse import Namespace
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

import gpusearch
from bench.table import header, row

MODELS, READS = 20, 10


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began, outcome = time.perf_counter(), call(*arguments, **options)
    return 1000 * (time.perf_counter() - began), outcome


def run(args: Namespace) -> None:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    from gpusearch.sampler import GpusearchSampler

    header("variables", "type", "ours, ms", "dwave's, ms", f"models of {MODELS} on which we are better", "worse")
    for n in map(int, args.graphs or [10, 20, 60, 200]):
        for kind in ("SPIN", "BINARY"):
            runs = []
            for seed in range(MODELS):
                rng = np.random.default_rng([n, seed])
                model = dimod.BQM(rng.normal(size=n), np.triu(rng.normal(size=(n, n)), 1), 0, kind)
                samplers = GpusearchSampler(), SimulatedAnnealingSampler()
                runs.append([timed(one.sample, model, num_reads=READS, seed=seed) for one in samplers])
            gains = np.array([theirs.first.energy - ours.first.energy for (_, ours), (_, theirs) in runs])
            times = (f"{median(pair[i][0] for pair in runs):.1f}" for i in (0, 1))
            row(n, kind, *times, np.sum(gains > 1e-9), np.sum(gains < -1e-9))
    header("`solve` on 12 vertices", "ms")
    upper = [np.triu(np.random.default_rng(seed).random((12, 12)) < 0.5, 1) for seed in range(MODELS)]
    for problem in ("maxcut", "qubo", "clique", "bisection"):
        graphs = [(one + one.T) * (1 - 3 * np.eye(12, dtype=int)[::-1] * (problem == "qubo")) for one in upper]
        row(problem, f"{median(timed(gpusearch.solve, graph, problem)[0] for graph in graphs):.1f}")
