"""Proofs by matching: within range, in a process that never outlives the run, and never in the search's way."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import gpusearch
from bench import families
from gpusearch import GpusearchWarning, Graph
from gpusearch.backends.child import Child, ChildError
from gpusearch.portfolio.provers import BackgroundWork
from gpusearch.problems.maxcut.bounds import buckets, cycles, libraries, matching
from gpusearch.problems.maxcut.proof import Proof
from gpusearch.search import csr
from gpusearch.search.stepping import completed
from tests.support import ROOT, mostly_wide, wait_for

ROUNDS = {"rounds": 400, "trajectories": 2}
STUCK = """
import gpusearch, itertools, pathlib, sys
from gpusearch.portfolio.provers import BackgroundWork
from gpusearch.problems.maxcut.proof import Proof
from tests.support import graph_for

def steps(child):
    child.call(abs, 0)
    pathlib.Path(sys.argv[1]).write_text(str(child._process.pid))
    yield child.call(sum, range(10**18))  # it holds Python's lock

Proof.in_background = lambda instance: BackgroundWork(steps, 1, 1)
print(gpusearch.solve(graph_for("maxcut", 400), time_limit=float(sys.argv[2])).stop_reason)
"""


def glass(pairs, seed=0, weights=None):
    pairs, rng = np.unique(np.sort(pairs), axis=0), np.random.default_rng(seed)
    return Graph.from_edges(pairs, rng.normal(size=len(pairs)) if weights is None else rng.choice(weights, len(pairs)))


def planar_reason():
    return gpusearch.solve(glass(families.grid(40, 40, 0)), **ROUNDS).stop_reason


def is_running(process):
    with suppress(OSError):
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


@pytest.mark.wide
@pytest.mark.parametrize("shape", ["grid", "triangulation", "holes"])
def test_a_planar_gaussian_glass_ends_with_a_proof(shape):
    pairs = families.grid(40, 40, 0) if shape == "grid" else families.triangulation(1600, np.random.default_rng(0))
    result = gpusearch.solve(glass(pairs[np.arange(len(pairs)) % 3 > 0] if shape == "holes" else pairs), **ROUNDS)
    assert result.stop_reason == "optimal" and result.value <= result.bound <= result.value * (1 + 1e-9)


@pytest.mark.parametrize("length", mostly_wide([140, 3000], 140))
def test_a_matching_along_a_long_path_of_heavy_edges_ends_and_is_exact(length):
    """A tube of five is frustrated at its two ends alone, so the join runs along all of it."""
    graph = glass(families.grid(5, length, 1), weights=2**24 - np.arange(1, 10**6))
    whole, child = csr.localised(csr.of(graph, graph.weights))[0], Child()
    pairs = np.column_stack([np.repeat(np.arange(whole.n), whole.degrees), whole.neighbors])
    (watchdog := threading.Timer(60, child.close)).start()
    faces = cycles.around(*child.call(libraries.planar_faces, pairs))
    found = list(matching.matching_bounds(whole, faces, lambda *given: child.call(libraries.lightest_join, *given)))
    watchdog.cancel(), child.close()
    best = completed(buckets.solve_exactly(whole)).score
    assert best * (1 - 1e-7) <= csr.cut_weight(whole, found[-1].labels) <= best <= found[-1].bound <= best * (1 + 1e-7)


@pytest.mark.wide
def test_a_run_with_rounds_replays_however_long_its_proof_takes(monkeypatch):
    graph, call = glass(families.grid(40, 40, 2), weights=[-1, 1]), Child.call
    quick = gpusearch.solve(graph, rounds=60, trajectories=2)
    monkeypatch.setattr(Child, "call", lambda *arguments: time.sleep(2) or call(*arguments))
    slow = gpusearch.solve(graph, rounds=60, trajectories=2)
    np.testing.assert_array_equal(quick.solution, slow.solution)
    assert quick.bound and (quick.bound, quick.rounds, quick.members) == (slow.bound, slow.rounds, slow.members)


@pytest.mark.wide
def test_the_search_is_the_same_whether_or_not_the_proof_ends(monkeypatch):
    graph = glass(families.grid(40, 40, 2), seed=1)
    proved = gpusearch.solve(graph, rounds=50, trajectories=2)
    monkeypatch.setattr(Proof, "in_background", lambda instance: None)
    alone = gpusearch.solve(graph, rounds=proved.rounds, trajectories=2)
    assert proved.bound and not alone.bound and proved.members == alone.members


@pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc")
@pytest.mark.parametrize(
    ("number", "printed"),
    mostly_wide([(0, "time\n"), (signal.SIGINT, "interrupted\n"), (signal.SIGKILL, "")], (signal.SIGKILL, "")),
)
def test_a_stuck_proof_holds_up_nothing_and_dies_with_a_script_that_has_no_main_guard(tmp_path, number, printed):
    (script := tmp_path / "script.py").write_text(STUCK)
    command, told = (
        [sys.executable, "-W", "ignore", script, tmp_path / "child", "600" if number else "4"],
        tmp_path / "child",
    )
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    ) as run:
        wait_for(lambda: told.exists() and told.read_text(), run)
        assert is_running(told.read_text())
        run.send_signal(number)
        assert run.communicate(timeout=30 if number else 60)[0] == printed
    deadline = time.monotonic() + 30
    while is_running(told.read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.wide
def test_it_proves_in_a_pools_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert (
            pool.apply(eval, ["__import__('tests.problems.test_background', fromlist='.').planar_reason()"])
            == "optimal"
        )


def test_a_proof_that_fails_costs_a_warning(monkeypatch):
    def steps(child):
        yield child.call(os.abort)

    monkeypatch.setattr(Proof, "in_background", lambda instance: BackgroundWork(steps, 1, 1))
    with pytest.warns(GpusearchWarning, match="without a proof"):
        assert gpusearch.solve(glass(families.grid(30, 30, 0)), rounds=5).stop_reason == "rounds"


def test_an_error_in_the_child_is_told_and_it_goes_on():
    child = Child()
    with pytest.raises(ChildError, match="ValueError"):
        child.call(int, "x")
    assert child.call(int, "7") == 7
    child.close()


@pytest.mark.wide
@pytest.mark.parametrize("family", ["random", "geometric", "mesh3d"])
def test_a_hopeless_proof_starts_no_process_at_the_searchs_priority(family, monkeypatch):
    calls = []
    monkeypatch.setattr(Child, "call", lambda self, function, *_: calls.append(function.__name__) or 1 / 0)
    with suppress(ZeroDivisionError):
        gpusearch.solve(glass(families.FAMILIES[family](3000, np.random.default_rng(0))), rounds=50, trajectories=1)
    assert calls in ([], ["yield_to_others"])


@pytest.mark.wide
def test_without_pymatching_it_searches_and_the_doctor_says_what_is_missing(cli, monkeypatch):
    assert "proofs     all" in cli("doctor")[1]
    for module in ("problems.maxcut.bounds.libraries", "cli.doctor"):
        monkeypatch.setattr(f"gpusearch.{module}.find_spec", lambda name: None)
    monkeypatch.setattr(Child, "call", None)
    assert gpusearch.solve(glass(families.grid(40, 40, 0)), rounds=40).stop_reason == "rounds"
    assert "PyMatching is not installed" in cli("doctor")[1]
