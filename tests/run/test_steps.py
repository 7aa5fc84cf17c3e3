"""The limit on the steps, and runs that report only what their algorithm found."""

import subprocess
import sys

import numpy as np
import pytest

import gpusearch
from tests.cluster.support import needs_mpi, on_ranks
from tests.support import QUICK, graph_for, random_graph

PAPERS = [
    ("maxcut", "bls", {}),
    ("maxcut", "pts", {}),
    ("maxcut", "macut", {"macut.population": 2, "macut.iterations": 700}),
    ("clique", "dls", {}),
    ("bisection", "eo", {"eo.lifetime": 5}),
    ("separator", "its", {}),
    ("separator", "prvsp", {"prvsp.population": 2, "prvsp.lifetime": 2}),
]
ALONE = {"backend": "cpu", "threads": 1}


@pytest.mark.parametrize(("problem", "config", "settings"), PAPERS)
def test_a_papers_algorithm_stops_at_the_very_step_and_knows_that_of_its_best(problem, config, settings):
    def solve(steps):
        return gpusearch.solve(graph_for(problem, 300), problem, config=config, settings=settings, steps=steps, **ALONE)

    result = solve(20_011)
    assert (result.steps, result.stop_reason) == (20_011, "steps") and 1 < result.steps_to_best <= 20_011
    assert solve(result.steps_to_best).value == result.value != solve(result.steps_to_best - 1).value


@pytest.mark.parametrize(("problem", "config", "settings"), PAPERS)
def test_a_papers_config_reports_its_own_result_even_if_a_greedy_one_is_better(problem, config, settings):
    graph = graph_for(problem, 300)
    own = gpusearch.solve(graph, problem, config=config, settings=settings, steps=1, **ALONE)
    assert {step.member for step in own.history} == {config}
    greedy = gpusearch.solve(graph, problem, config=config, steps=0, **ALONE)
    assert greedy.found_by == "first" and greedy.steps == 0
    assert problem == "bisection" or (greedy.value > own.value) == own.maximizes


def test_an_algorithm_alone_is_not_cut_short_by_a_greedy_optimum():
    result = gpusearch.solve(random_graph(100, 1), "clique", algorithm="dls", steps=1000, **ALONE)
    assert (result.value, result.found_by, result.steps_to_best) == (100, "dls", 99)


def test_a_portfolio_stops_soon_after_its_steps_and_a_resumed_run_does_so_many_more(cli, tmp_path):
    first = gpusearch.solve(graph_for("maxcut"), steps=10**7, checkpoint=tmp_path / "run", **QUICK)
    assert first.stop_reason == "steps" and first.steps_to_best <= first.steps
    assert 10**7 <= first.steps < 2 * 10**7
    assert gpusearch.load(tmp_path / "run").steps_to_best == first.steps_to_best
    assert ": steps" in cli("resume", tmp_path / "run", "--steps", "1e7")[1]
    assert 10**7 <= gpusearch.load(tmp_path / "run").steps - first.steps < 2 * 10**7
    assert cli("resume", tmp_path / "run", "--steps", "1.5")[0] == 2


def test_steps_before_and_after_a_resumption_add_up_to_a_straight_run(tmp_path):
    graph, options = graph_for("maxcut", 600), ALONE | {"algorithm": "bls"}
    straight = gpusearch.solve(graph, steps=90_000, **options)
    gpusearch.solve(graph, steps=1234, checkpoint=tmp_path / "run", **options)
    resumed = gpusearch.resume(tmp_path / "run", steps=90_000 - 1234)
    assert (resumed.steps, resumed.steps_to_best) == (90_000, straight.steps_to_best)
    np.testing.assert_array_equal(resumed.solution, straight.solution)


@pytest.mark.wide
@needs_mpi
def test_ranks_share_out_the_steps():
    code = """
result = gpusearch.solve(graph_for("maxcut"), algorithm="pts", steps=40_000, threads=1, comm=comm)
assert (result.steps, result.stop_reason) == (40_000, "steps")
"""
    on_ranks(2, code)


@pytest.mark.wide
def test_the_clock_stands_still_while_numba_and_the_kernels_load():
    code = """
import sys, gpusearch
from gpusearch.run.clock import Clock
from importlib.abc import MetaPathFinder
clocks, make, seen = [], Clock.__init__, []
Clock.__init__ = lambda self: (make(self), clocks.append(self))[0]
class Spy(MetaPathFinder):
    def find_spec(self, name, *_):
        if name in ("numba", "gpusearch.problems.maxcut.bls"):
            seen.append(clocks[0]() == clocks[0]())
sys.meta_path.insert(0, Spy())
gpusearch.solve([(v, (v + hop) % 99) for v in range(99) for hop in (1, 7, 20, 24)], rounds=1)
from gpusearch.backends.code_cache import CodeCache
load = CodeCache._load
CodeCache._load = lambda *arguments: (seen.append(clocks[1]() == clocks[1]()), load(*arguments))[1]
gpusearch.solve([(v, (v + hop) % 99) for v in range(99) for hop in (1, 7, 20, 24)], "bisection", rounds=1)
assert len(seen) > 4 and all(seen), seen
"""
    subprocess.run([sys.executable, "-c", code], check=True)
