"""Graphs, brute force and set-up that many tests share."""

import itertools
import os
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

import gpusearch
from gpusearch import Graph, Qubo
from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.formats import gset
from gpusearch.portfolio import config
from gpusearch.portfolio.instance import Preparation
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run.crosscheck import trials
from gpusearch.run.samples import constrained_model, penalty_model, polynomial
from gpusearch.run.store import runs
from gpusearch.run.task import Task

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("GPUSEARCH_DATA", ROOT.parent / "shared" / "data"))
BIN = Path(sys.executable).parent
COMMAND = [sys.executable, "-m", "gpusearch"]
USUAL_EXAMPLES = 25

SEARCH_ALONE = {"search.opening": False, "search.prove": False}
BY_SEARCH = {"settings": {"search.opening": False}}
"""A tiny graph is then not solved at once."""
QUICK = {"backend": "cpu", "trajectories": 2, "settings": SEARCH_ALONE | {"search.effort": 1_000_000}}
ALGORITHMS = {
    "maxcut": ["portfolio", "anneal", "bls", "pts", "macut"],
    "clique": ["portfolio", "dls"],
    "bisection": ["portfolio", "eo"],
    "separator": ["portfolio", "its", "prvsp"],
}
EVERY_ALGORITHM = [(problem, algorithm) for problem, names in ALGORITHMS.items() for algorithm in names]
ON_MATRIX = ("flips", "swaps", "tabu")
KERNELS = [
    ("maxcut", "anneal"),
    ("maxcut", "sliced"),
    ("maxcut", "flips"),
    ("maxcut", "tabu"),
    ("maxcut", "bls"),
    ("maxcut", "pts"),
    ("constrained", "anneal"),
    ("constrained", "swaps"),
    ("constrained", "weighting"),
    ("hubo", "anneal"),
    ("clique", "dls"),
    ("clique", "cover"),
    ("clique", "anneal"),
    ("bisection", "eo"),
    ("bisection", "anneal"),
    ("separator", "its"),
    ("separator", "anneal"),
]


def random_graph(n, density, seed=0, weights=(1,), loads=None):
    rng = np.random.default_rng(seed)
    pairs = np.argwhere(np.triu(rng.random((n, n)) < density, 1))
    vertex_weights = None if loads is None else rng.choice(loads, n)
    return Graph.from_edges(pairs, rng.choice(weights, len(pairs)), n=n, vertex_weights=vertex_weights)


def graph_for(problem, n=120):
    """Hard enough that no bound ends the search."""
    return random_graph(n, 0.85 if problem == "clique" else 8 / n, weights=(-1, 1) if problem == "maxcut" else (1,))


def graph_for_kernel(problem, kernel, n=120):
    if problem == "hubo":
        return polynomial("spins", n, 5)
    if problem == "constrained" and kernel not in ON_MATRIX:
        return constrained_model(n, 0.1, highest=1 if kernel == "weighting" else 40)
    return penalty_model(n, 5) if kernel in ON_MATRIX else graph_for(problem, n)


@st.composite
def penalty_models(draw, heaviest=5):
    return penalty_model(draw(st.integers(40, 140)), heaviest, draw(st.integers(0, 99)))


@st.composite
def awkward_graphs(draw, heaviest=1, signed=True, dense=False, loaded=False, largest=100):
    """Of any size, with a hub and isolated vertices. Weights up to `heaviest` pick the kernels' integer type."""
    n, rng = draw(st.integers(6, largest)), np.random.default_rng(draw(st.integers(0, 2**32)))
    adjacent = rng.random((n, n)) < (0.9 if dense else draw(st.sampled_from([2, 6])) / n)
    adjacent[0] |= rng.random(n) < draw(st.sampled_from([0, 0.5]))
    adjacent[0, 1] = adjacent[1, 2] = True
    adjacent[:, -1] &= dense and draw(st.booleans())
    pairs = np.argwhere(np.triu(adjacent, 1))
    weights = rng.integers(1, heaviest + 1, len(pairs)) * rng.choice([-1, 1] if signed else [1], len(pairs))
    weights[:2] = heaviest, 1
    return Graph.from_edges(pairs, weights, n=n, vertex_weights=rng.integers(1, 4, n) if loaded else None)


def edge_set(graph):
    return {(u, v): w for u, v, w in zip(*(column.tolist() for column in graph.edges()), strict=True)}


def write_gset(path, graph):
    path.write_text("".join(gset.lines(graph)))
    return path


def brute_force(graph, problem, **options):
    """The best value over all labellings, by the checker; None if none is feasible."""
    task, values = Task(graph, PROBLEMS[problem], Variant(**options)), []
    for labels in itertools.product(range(task.problem.labels), repeat=graph.n):
        with suppress(gpusearch.InfeasibleError):
            values.append(task.evaluate(np.array(labels, np.uint8)))
    return max(values, key=lambda value: task.sign * value, default=None)


def trial_for(problem, kernel, graph, **options):
    found = trials(Task(graph, PROBLEMS["qubo" if isinstance(graph, Qubo) else problem], Variant(**options)))
    return next((x for x in found if x.kind.kernel.name == f"{problem}_{kernel}"), None)


def started_member(trial, trajectories=1, **settings):
    portfolio = trial.portfolio(**settings)
    portfolio.begin(CpuBackend(1), trajectories)
    return portfolio.join(trial.algorithm)


def portfolio_for(problem, graph, algorithm="portfolio", trajectories=2, joined=True, variant=(), **settings):
    task = Task(graph, PROBLEMS[problem], Variant(**dict(variant)))
    chosen = config.load(task.problem, algorithm, None, settings)
    instance = task.instance(Preparation(chosen.search.reduce))
    portfolio = Portfolio(instance, chosen, 0, 0)
    portfolio.begin(CpuBackend(1), trajectories)
    for name in portfolio.config.members if joined else ():
        portfolio.join(name)
    return portfolio


class Sabotaged(Emulator):
    """An emulator that edits each kernel before it compiles it."""

    def __init__(self, old, new, **options):
        super().__init__(**options)
        self.edit = old, new

    def compile(self, source, name):
        return super().compile(source.replace(*self.edit), name)


def saved_state(path):
    return runs.load(path).ranks


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        if process.poll() is not None or time.monotonic() > deadline:
            process.terminate()
            raise AssertionError(f"the process did not get there; its status is {process.poll()}")
        time.sleep(0.02)


def examples(most):
    """A property is tried on so many in `make test-wide`, and on about a quarter of them in `make test`."""
    return hypothesis_settings(max_examples=max(2, most * hypothesis_settings().max_examples // USUAL_EXAMPLES))


def mostly_wide(cases, *quick):
    """Parameters of which `make test` runs only the `quick` ones."""
    assert all(case in cases for case in quick)
    spread = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [
        pytest.param(*values, marks=[] if case in quick else [pytest.mark.wide])
        for case, values in zip(cases, spread, strict=True)
    ]


def assert_same_run(first, second):
    """Apart from their times and their back ends."""
    fields = "value bound stop_reason rounds steps steps_to_best seed trajectories found_by members"
    assert [getattr(first, name) for name in fields.split()] == [getattr(second, name) for name in fields.split()]
    assert [step[1:] for step in first.history] == [step[1:] for step in second.history]
    np.testing.assert_array_equal(first.solutions, second.solutions)


def made_up_result(value, **fields):
    return replace(gpusearch.solve([(0, 1)]), value=value, values=(), **fields)
