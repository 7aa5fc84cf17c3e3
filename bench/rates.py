"""Steps a second. The things compared take turns, so that a noisy machine slows them alike."""

from argparse import Namespace
from collections.abc import Callable
from statistics import median
from typing import Any

import gpusearch
from bench import table
from bench.peers import spin_model
from bench.suites import select
from gpusearch import Graph
from gpusearch.generators import generate

TURNS = 5
SWEEPS = {"sweeps": 1000, "growth": 1}


def ours(graph: Graph, problem: str, algorithm: str, threads: int = 1, **options: Any) -> Callable[[], float]:
    options = {"time_limit": 1.5, "backend": "cpu", "algorithm": algorithm, "threads": threads, **options}

    def rate() -> float:
        result = gpusearch.solve(graph, problem, **options)
        return result.steps / (result.elapsed - result.history[0].elapsed)

    return rate


def dwave(graph: Graph) -> Callable[[], float]:
    from dwave.samplers import SimulatedAnnealingSampler

    model = spin_model(graph)
    return lambda: (
        1e12 * graph.n / SimulatedAnnealingSampler().sample(model, num_sweeps=1000).info["timing"]["sampling_ns"]
    )


def compare(title: str, first: Callable[[], float], second: Callable[[], float]) -> None:
    pairs = [(first(), second()) for _ in range(TURNS)]
    medians = (f"{median(rates) / 1e6:,.2f}" for rates in zip(*pairs, strict=True))
    table.row(title, *medians, f"{median(a / b for a, b in pairs):.2f}")


def run(args: Namespace) -> None:
    g11, g22, g81 = (case.load(args.data) for case in select("maxcut", ["G11", "G22", "G81"]))
    brock = select("clique", ["brock800_1"])[0].load(args.data)
    table.header("millions of steps a second", "first", "second", "ratio")
    for name, graph in (("G81", g81), ("G22", g22)):
        compare(
            f"{name}, one core: `anneal`, dwave-samplers",
            ours(graph, "maxcut", "anneal", settings=SWEEPS),
            dwave(graph),
        )
    for name in ("bls", "pts"):
        compare(f"`{name}`, one core: G81, G11", ours(g81, "maxcut", name), ours(g11, "maxcut", name))
    tori = (ours(generate("torus", n), "maxcut", "anneal", settings=SWEEPS) for n in (200_000, 20_000))
    compare("`anneal`, one core: tori of 200,000 and 20,000 vertices", *tori)
    compare(
        "`dls`, one core, brock800_1: delay 45, delay 1",
        *(ours(brock, "clique", "dls", settings={"dls.delay": delay}) for delay in (45, 1)),
    )
