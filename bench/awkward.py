"""Whether a run ends on time, and soon after Ctrl-C, on inputs of awkward shapes and weights; as whole processes.

It takes patterns such as `maxcut:torus:*` or `*:*:*:1000000`, for the problem, the shape, the weights and the size.
"""

import signal
import time
from argparse import Namespace
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from bench import families, table
from bench.commands import GPUSEARCH, measure, start
from bench.families import Rng
from gpusearch import Graph
from gpusearch.graph import Array

ALLOWED = 1.0
"""Seconds, after the limit or the first answer, and after a signal."""

WEIGHTS: dict[str, Callable[[int, Rng], Array]] = {
    "ones": lambda m, rng: np.ones(m, np.int64),
    "signs": lambda m, rng: rng.choice([-1, 1], m),
    "gaussian": lambda m, rng: rng.normal(size=m),
    "decimals": lambda m, rng: rng.uniform(0.5, 1, m).round(7),
    "huge": lambda m, rng: rng.integers(10**14, 10**15, m),
    "tiny": lambda m, rng: rng.random(m) * 1e-200,
    "wide": lambda m, rng: 10.0 ** rng.uniform(-30, 30, m),
}
SHAPES: dict[str, Callable[[int, Rng], Array]] = families.FAMILIES | {
    "path": lambda n, rng: families.grid(1, n, 0),
    "tube": lambda n, rng: families.grid(5, n // 5, 1),
    "seam": lambda n, rng: families.grid(5, n // 5, 2),
    "grid": lambda n, rng: families.grid(round(n**0.5), n // round(n**0.5), 0),
    "torus": lambda n, rng: families.grid(round(n**0.5), n // round(n**0.5), 2),
    "holes": lambda n, rng: (pairs := families.triangulation(n, rng))[rng.random(len(pairs)) < 0.7],
    "star": lambda n, rng: np.column_stack([np.zeros(n - 1, int), np.arange(1, n)]),
    "hubs": lambda n, rng: np.column_stack([np.tile(np.arange(4), n - 4), np.repeat(np.arange(4, n), 4)]),
    "triangles": lambda n, rng: (np.arange(n // 3)[:, None] * 3 + [0, 1, 1, 2, 0, 2]).reshape(-1, 2),
}
CASES = """
maxcut:dense:gaussian:4 maxcut:seam:signs:1500 maxcut:tube:decimals:2000 maxcut:grid:gaussian:2500
maxcut:torus:wide:10000 maxcut:holes:signs:48000 maxcut:torus:signs:90000 maxcut:tube:huge:100000
maxcut:hubs:signs:200000 maxcut:dense:tiny:2000 maxcut:star:huge:1000000 maxcut:torus:gaussian:1000000
maxcut:powerlaw:ones:1000000 maxcut:triangles:decimals:999999
qubo:dense:gaussian:4 qubo:dense:wide:20 qubo:path:tiny:5000 qubo:dense:huge:2000 qubo:grid:gaussian:40000
qubo:components:signs:100000 qubo:random:decimals:1000000
clique:path:ones:4 clique:dense:ones:4000 clique:star:ones:1000000 clique:powerlaw:ones:1000000
weighted:dense:wide:300 weighted:hubs:huge:100000
independent:seam:ones:1500 independent:components:ones:200000 independent:mesh3d:ones:1000000
weighted-independent:tube:tiny:100000 weighted-independent:hubs:wide:100000
weighted-independent:triangles:gaussian:999999
bisection:star:huge:4 bisection:tube:wide:2000 bisection:dense:gaussian:2000 bisection:hubs:ones:200000
bisection:star:ones:1000000 bisection:path:tiny:1000000 bisection:powerlaw:ones:1000000
loaded-bisection:star:huge:4 loaded-bisection:grid:decimals:250000
separator:path:ones:4 separator:seam:wide:1500 separator:dense:ones:2000 separator:hubs:ones:200000
separator:star:ones:1000000 separator:triangles:huge:999999 separator:geometric:ones:1000000
""".split()  # noqa: SIM905
COMMANDS = {
    "weighted": "clique --weighted",
    "independent": "clique --complement",
    "weighted-independent": "clique --complement --weighted",
    "loaded-bisection": "bisection --imbalance 0.3",
}


class Timing(NamedTuple):
    first_answer: float | None
    """If it came after the limit."""
    stop_reason: str
    late: float
    """The seconds from the limit or the first answer to the exit."""
    reactions: list[float]
    """The seconds from a SIGINT to the exit: halfway through the run, and later in a longer one."""


def run(args: Namespace) -> None:
    table.header("case", "first answer, if late", "stopped", "seconds late", "after SIGINT", "verdict")
    for case in (case for case in CASES if any(fnmatch(case, pattern) for pattern in args.graphs or ["*"])):
        with TemporaryDirectory() as folder:
            first, reason, late, reactions = timing(command_for(case, Path(folder)), args.time)
        verdict = "ok" if max(late, *reactions) <= ALLOWED else "**late**"
        table.row(case, first and f"{first:.1f} s", reason, f"{late:.2f}", f"{max(reactions):.2f}", verdict)


def command_for(case: str, folder: Path) -> list[str]:
    """Writes its input."""
    task, shape, kind, size = case.split(":")
    n, rng, path = int(size), np.random.default_rng(1), folder / "input"
    pairs = np.sort(rng.permutation(n)[SHAPES[shape](n, rng)], axis=1)
    graph = Graph.from_edges(pairs[pairs[:, 0] != pairs[:, 1]], n=n)
    if task in ("maxcut", "qubo", "bisection"):
        tails, heads = (np.append(ends, np.arange(n * (task == "qubo"))) + 1 for ends in graph.edges()[:2])
        rows = zip(tails.tolist(), heads.tolist(), WEIGHTS[kind](len(tails), rng).tolist(), strict=True)
        path.write_text(f"{n} {len(tails)}\n" + "".join(f"{u} {v} {weight}\n" for u, v, weight in rows))
        return [task, str(path), "--format", "biqmac" if task == "qubo" else "gset"]
    neighbors, offsets = (graph.neighbors + 1).tolist(), graph.offsets.tolist()
    loads = enumerate(np.abs(WEIGHTS[kind](n, rng)).tolist())
    lines = (" ".join(map(str, [load, *neighbors[offsets[v] : offsets[v + 1]]])) for v, load in loads)
    path.write_text(f"{n} {graph.m} 10\n" + "\n".join(lines) + "\n")
    return [*COMMANDS.get(task, task).split(), str(path), "--format", "metis"]


def timing(command: list[str], limit: float) -> Timing:
    whole = measure(*GPUSEARCH, *command, "--time", limit, "--json")
    if whole.seconds > whole.json["elapsed"] + 2 * ALLOWED:  # it may have compiled
        whole = measure(*GPUSEARCH, *command, "--time", limit, "--json")
    result = whole.json
    first = result["time_to_best"] if not result["rounds"] and result["time_to_best"] > limit else None
    moments = [whole.seconds / 2, *[whole.seconds + 1] * (result["stop_reason"] == "time")]
    reactions = [_reaction(command, moment) for moment in moments]
    return Timing(first, result["stop_reason"], max(0, whole.seconds - (first or limit)), reactions)


def _reaction(command: list[str], moment: float) -> float:
    with start(*GPUSEARCH, *command, "--time", 600) as process:
        time.sleep(moment)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.communicate()
    return time.perf_counter() - began
