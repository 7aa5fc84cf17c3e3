"""On a device, the runs of one kernel are the blocks of the same launches."""

import numpy as np
import pytest

import gpusearch
from gpusearch import BackendError, GpusearchWarning
from gpusearch.backends.cuda.backend import CudaBatch
from tests.support import assert_same_run, graph_for, mostly_wide, random_graph

SHORT = {"search.effort": 200_000}
CASES = {
    "bls": ("maxcut", graph_for("maxcut"), {"lifetime": 2}),
    "macut": ("maxcut", graph_for("maxcut"), {"population": 2, "iterations": 150}),
    "anneal": ("maxcut", graph_for("maxcut"), {"sweeps": 6, "merges": 2}),
    "tabu": ("qubo", np.triu(np.random.default_rng(0).integers(-9, 9, (70, 70))), {}),
    "dls": ("clique", graph_for("clique"), {}),
    "eo": ("bisection", graph_for("bisection"), {"lifetime": 2}),
    "prvsp": ("separator", graph_for("separator"), {"population": 2, "lifetime": 1}),
}


@pytest.fixture
def backend(backend):
    gpusearch.solve(graph_for("maxcut"), algorithm="bls", rounds=0, backend=backend)  # checks the device
    return backend


@pytest.fixture
def blocks(monkeypatch):
    """The blocks of each launch on the device."""
    launch, sizes = CudaBatch.launch, []
    monkeypatch.setattr(CudaBatch, "launch", lambda batch, steps: (sizes.append(batch.size), launch(batch, steps))[1])
    monkeypatch.setattr("gpusearch.run.devices._check_on_first_use", lambda *_: None)
    return sizes


@pytest.mark.parametrize("algorithm", mostly_wide([*CASES], "bls"))
def test_they_have_the_results_of_the_cpu(algorithm, blocks, backend):
    problem, graph, settings = CASES[algorithm]
    options = {"algorithm": algorithm, "settings": SHORT | settings, "rounds": 14}
    runs = gpusearch.solve_many([graph], problem, runs=3, workers=1, backend=backend, **options)
    assert blocks.count(3) > 12 and {result.backend for result in runs} == {backend}
    for seed, result in enumerate(runs):
        assert_same_run(result, gpusearch.solve(graph, problem, seed=seed, threads=1, backend="cpu", **options))


def test_a_run_that_reaches_its_target_gives_up_its_block(blocks, backend):
    graph = graph_for("maxcut")
    options = {"algorithm": "bls", "settings": SHORT, "steps": 6000}
    options["target"] = gpusearch.solve(graph, backend="cpu", threads=1, **options).value
    runs = gpusearch.solve_many([graph], runs=4, workers=1, backend=backend, **options)
    assert len({result.rounds for result in runs}) > 2 and blocks == sorted(blocks, reverse=True) and blocks[-1] < 4
    for seed, result in enumerate(runs):
        assert_same_run(result, gpusearch.solve(graph, seed=seed, threads=1, backend="cpu", **options))


def test_more_runs_than_the_device_holds_go_in_waves(blocks, monkeypatch):
    monkeypatch.setattr("gpusearch.backends.cuda.backend.fit_trajectories", lambda *given: min(given[-1], 2))
    runs = gpusearch.solve_many([graph_for("maxcut")], runs=5, algorithm="bls", steps=50, workers=1, backend="emulator")
    assert [result.seed for result in runs] == [0, 1, 2, 3, 4] and blocks == [2, 2, 1]


@pytest.mark.wide
def test_a_portfolio_has_the_device_for_one_run_at_a_time(blocks):
    graph, options = random_graph(80, 0.1), {"settings": SHORT, "rounds": 3}
    runs = gpusearch.solve_many([graph], runs=2, workers=1, backend="emulator", **options)
    assert set(blocks) == {1}
    for seed, result in enumerate(runs):
        assert_same_run(result, gpusearch.solve(graph, seed=seed, threads=1, backend="cpu", **options))


def test_a_fault_of_the_device_ends_all_its_runs_with_an_error(blocks, monkeypatch):
    def failing(batch, steps):
        if len(blocks) == 3:
            raise BackendError("it fell off the bus")
        launch(batch, steps)

    launch = CudaBatch.launch
    monkeypatch.setattr(CudaBatch, "launch", failing)
    with pytest.warns(GpusearchWarning, match="off the bus"):
        runs = gpusearch.solve_many(
            [graph_for("maxcut")], runs=3, algorithm="bls", settings=SHORT, rounds=99, workers=1, backend="emulator"
        )
    assert not runs and all("off the bus" in row["error"] for row in runs.rows())
