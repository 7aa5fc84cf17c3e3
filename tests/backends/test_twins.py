"""Each CUDA kernel against its Numba twin: on the emulator, and on a GPU where there is one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

import gpusearch
from gpusearch import Graph, InfeasibleError
from gpusearch.backends.cuda.emulator import LIMITS, Emulator
from gpusearch.backends.cuda.gpu import open_gpu
from gpusearch.run.crosscheck import compare
from gpusearch.run.samples import constrained_model, penalty_model, polynomial
from tests.support import (
    EVERY_ALGORITHM,
    KERNELS,
    ON_MATRIX,
    SEARCH_ALONE,
    awkward_graphs,
    examples,
    graph_for,
    mostly_wide,
    penalty_models,
    random_graph,
    trial_for,
)

WIDTHS = {1: np.int8, 200: np.int16, 10**5: np.int32, 10**12: np.int64}
IN_EVERY_WIDTH = [("maxcut", name) for name in ("anneal", "bls", "pts")] + [("hubo", "anneal")]
CASES = [(*kernel, heaviest) for kernel in KERNELS for heaviest in (WIDTHS if kernel in IN_EVERY_WIDTH else [1])]
CASES += [(*kernel, 10**12) for kernel in KERNELS if kernel[1] in ON_MATRIX] + [("clique", "anneal", 10**12)]
CASES += [("maxcut", "sliced", 3), ("maxcut", "sliced", 15)]
CASES += [("bisection", "eo", 10**12), ("bisection", "anneal", 10**5), ("separator", "its", 10**12)]
QUICK = [("maxcut", "anneal"), ("maxcut", "sliced"), ("maxcut", "pts"), ("clique", "dls")]
CASES = mostly_wide(CASES, *((*kernel, 1) for kernel in QUICK))

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")


def device(backend, order=0):
    return open_gpu() if backend == "cuda" else Emulator(replace(LIMITS, threads_per_block=1024), order=order)


@pytest.mark.parametrize(("problem", "algorithm", "heaviest"), CASES)
@examples(4)
@given(data=st.data())
def test_all_state_is_equal_after_every_launch(backend, problem, algorithm, heaviest, data):
    graph = data.draw(awkward_graphs(heaviest, dense=algorithm == "dls", loaded=data.draw(st.booleans()), largest=90))
    if algorithm in ON_MATRIX:
        graph = data.draw(penalty_models(heaviest))
    elif problem == "hubo":
        graph = polynomial(data.draw(st.sampled_from(["bits", "spins", "clauses"])), graph.n + 8, heaviest, graph.m)
    elif problem == "constrained":
        density, highest = data.draw(st.sampled_from([0.01, 0.5])), 1 if algorithm == "weighting" else 40
        graph = constrained_model(graph.n + 34, density, graph.m, highest)
    if problem in ("separator", "clique") and heaviest > 1:
        graph = Graph(graph.offsets, graph.neighbors, graph.weights, heaviest + np.arange(graph.n))
    options = (
        {"complement": True, "weighted": algorithm == "anneal"} if problem == "clique" and algorithm != "dls" else {}
    )
    try:
        trial = trial_for(problem, algorithm, graph, **options)
    except InfeasibleError:
        reject()
    order = data.draw(st.integers(0, 1000))
    for shared in (True, False):
        block = data.draw(st.sampled_from([32, 64, 96]))
        assert compare(trial, device(backend, order), block=block, shared=shared, seed=order) >= trial.steps


@pytest.mark.wide
@pytest.mark.parametrize(("problem", "algorithm"), KERNELS)
def test_the_planned_block_size_gives_equal_state_on_a_graph_of_many_buckets(backend, problem, algorithm):
    graph = (
        penalty_model(400, 5) if algorithm in ON_MATRIX else random_graph(1100, 0.997 if problem == "clique" else 0.005)
    )
    if problem == "constrained" and algorithm not in ON_MATRIX:
        graph = constrained_model(4200, 0.001, highest=1 if algorithm == "weighting" else 40)
    trial = trial_for(problem, algorithm, polynomial("bits", 600, 5) if problem == "hubo" else graph)
    assert (
        compare(trial, device(backend), block=160 if trial.algorithm == "anneal" and backend == "emulator" else None)
        >= trial.steps
    )


@pytest.mark.wide
@pytest.mark.parametrize("name", ["G1", "G63", "G81"])
@pytest.mark.parametrize("algorithm", ["anneal", "sliced", "bls", "pts"])
def test_benchmark_graphs_give_equal_state(backend, data, name, algorithm):
    trial = trial_for("maxcut", algorithm, gpusearch.read(data / "gset" / name))
    assert compare(trial, device(backend), block=64 if backend == "emulator" else None) >= trial.steps


@pytest.mark.wide
@pytest.mark.parametrize(("problem", "algorithm"), EVERY_ALGORITHM)
def test_whole_runs_give_the_same_solution(backend, problem, algorithm):
    short = (
        SEARCH_ALONE
        | {"search.effort": 40_000}
        | {
            ("maxcut", "portfolio"): {
                "anneal.sweeps": 4,
                "anneal.merges": 2,
                "population.sweeps": 6,
                "population.stride": 2,
                "population.start": "elite",
                "hunt.sweeps": 4,
                "hunt.merges": 2,
            },
            ("maxcut", "anneal"): {"sweeps": 10, "merges": 3},
            ("bisection", "portfolio"): {"anneal.sweeps": 10},
            ("maxcut", "macut"): {"population": 2, "iterations": 100},
            ("separator", "prvsp"): {"population": 2, "lifetime": 1, "search.effort": 10_000},
        }.get((problem, algorithm), {})
    )
    ours, theirs = (
        gpusearch.solve(
            graph_for(problem, 70),
            problem,
            algorithm=algorithm,
            rounds=30,
            trajectories=3,
            settings=short,
            backend=name,
        )
        for name in ("cpu", backend)
    )
    np.testing.assert_array_equal(ours.solution, theirs.solution)
    assert [step[1:] for step in ours.history] == [step[1:] for step in theirs.history]
    assert ours.members == theirs.members
    assert ours.found_by in ours.members
