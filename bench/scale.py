"""Large inputs: reading ten million edges, a million-vertex clique search, and memory as graphs grow."""

import sys
from argparse import Namespace
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench import table
from bench.commands import GPUSEARCH, measure

TIMED = "import sys, time, numpy; from gpusearch import Graph, read; t = time.time(); {}; print(time.time() - t)"
N = 1_000_000


def run(args: Namespace) -> None:
    table.header("", "seconds", "peak MB")
    with TemporaryDirectory() as folder:
        path = Path(folder, "graph")
        for size in (30, 10):
            _write_planted(path, size)
            if size == 30:
                for title, code in (
                    ("`read`, 10 million edges", "read(sys.argv[1])"),
                    ("`numpy.loadtxt` and `Graph.from_edges`", "Graph.from_edges(numpy.loadtxt(sys.argv[1], int))"),
                ):
                    usage = measure(sys.executable, "-c", TIMED.format(code), path)
                    table.row(title, f"{float(usage.output):.1f}", f"{usage.megabytes:.0f}")
            usage = measure(*GPUSEARCH, "clique", path, "--time", 120, "--json", *["--target", size] * (size == 10))
            outcome = f"{usage.json['value']}, {usage.json['stop_reason']}"
            table.row(
                f"`clique` on it, {size} planted: {outcome}", f"{usage.json['elapsed']:.1f}", f"{usage.megabytes:.0f}"
            )
        for n in (20_000, 200_000):
            measure(*GPUSEARCH, "generate", "torus", "-n", n, "--output", path)
            table.row(
                f"`maxcut --time 5`, torus of {n:,}",
                None,
                f"{measure(*GPUSEARCH, 'maxcut', path, '--time', 5).megabytes:.0f}",
            )


def _write_planted(path: Path, size: int) -> None:
    """A random graph of mean degree 20. A clique of 30 stands out by its core number; one of 10 does not."""
    rng = np.random.default_rng(size)
    with path.open("w") as file:
        for _ in range(100):
            file.write(("%d %d\n" * (N // 10)) % tuple(rng.integers(N, size=N // 5).tolist()))
        file.writelines(f"{u} {v}\n" for u, v in combinations(rng.choice(N, size, replace=False), 2))
