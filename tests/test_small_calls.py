"""What a program that calls us in a loop depends on."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpusearch
from gpusearch import GpusearchWarning, InputError
from gpusearch.arithmetic import total
from gpusearch.errors import muted, warn
from gpusearch.portfolio import retired
from gpusearch.run.signals import ProgramSignals
from gpusearch.sampler import GpusearchSampler
from tests.support import QUICK, examples, graph_for, random_graph


def test_a_tiny_graph_is_solved_without_numba():
    code = "import sys, gpusearch as g; assert g.solve([(0, 1), (1, 2), (0, 2)]).value == 2; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "h5py", "networkx", "dimod", "scipy", "rich"} & set(loaded)


@pytest.mark.filterwarnings("ignore:the search rounds")
@examples(10)
@given(st.integers(0, 2**32), st.sampled_from([(1, -1), (0.1, -0.3, 0.2), (2**53, 2**53 + 1), (np.pi, -1e-9)]))
def test_a_tiny_graph_has_the_optimum_that_the_search_proves(seed, weights):
    graph, seen = random_graph(17, 0.5, seed, weights), []
    at_once = gpusearch.solve(graph, callback=lambda found, _: seen.append(found.value))
    searched = gpusearch.solve(graph, settings={"search.opening": False})
    assert at_once.rounds == 0 and seen == [at_once.value] and at_once.members.keys() >= searched.members.keys()
    assert at_once.bound == at_once.value >= searched.value >= at_once.value * (1 - 1e-14)


@given(st.integers(0, 2**32), st.sampled_from([0, 3, 280]))
def test_a_total_of_floats_is_rounded_once(seed, decades):
    rng = np.random.default_rng(seed)
    floats = rng.normal(size=3000) * 10.0 ** rng.uniform(-decades, decades, 3000)
    floats = np.append(floats, -floats[::2])
    assert total(floats) == math.fsum(floats)


def test_a_run_stalls_only_after_so_long_without_a_better_value(cli, tmp_path):
    result = gpusearch.solve(graph_for("maxcut"), stall=0.2, checkpoint=tmp_path / "run", **QUICK)
    assert result.stop_reason == "stalled" and result.elapsed >= result.time_to_best + 0.2
    assert "stalled" in cli("resume", tmp_path / "run", "--stall", 0)[1]
    assert gpusearch.solve(graph_for("maxcut"), stall=100, rounds=3, **QUICK).stop_reason == "rounds"
    with pytest.raises(InputError, match="stall must be"):
        gpusearch.solve([(0, 1)], stall=-1)


def test_ctrl_c_warns_and_a_second_leaves_the_loop(monkeypatch):
    def interrupted():
        return gpusearch.solve(graph_for("maxcut"), time_limit=300, callback=press, **QUICK)

    def press(found, _):
        if found.round and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    gpusearch.solve(graph_for("maxcut"), rounds=10, **QUICK)
    monkeypatch.setattr("gpusearch.run.signals.SOON", 100)
    pressed = []
    with pytest.warns(GpusearchWarning, match="Ctrl-C stopped the search"):
        assert interrupted().stop_reason == "interrupted"
    pressed.clear(), time.sleep(0.1)
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    pressed.clear()
    ProgramSignals._last_interrupt = time.monotonic() - 101
    with pytest.warns(GpusearchWarning, match="Ctrl-C"):
        interrupted()


def test_samplers_in_threads_leave_the_warnings_alone():
    filters, model = warnings.filters[:], dimod.generators.ran_r(1, 40, seed=0)
    options = {"num_reads": np.int64(3)}
    sizes = []
    threads = [
        threading.Thread(target=lambda: sizes.append(len(GpusearchSampler().sample(model, **options)))) for _ in "ab"
    ]
    for action in (threading.Thread.start, threading.Thread.join):
        [*map(action, threads)]
    assert sizes == [3, 3] and warnings.filters == filters
    with pytest.warns(GpusearchWarning, match="elsewhere"), muted() as kept_back:
        warn("here")
        (other := threading.Thread(target=warn, args=["elsewhere"])).start()
        other.join()
    assert kept_back == ["here"]


def test_the_samplers_rounds_follow_the_size_of_the_model():
    small, large = (dimod.generators.ran_r(1, n, seed=0) for n in (40, 200))
    assert [GpusearchSampler().sample(one, num_reads=10).info["rounds"] > 0 for one in (small, large)] == [False, True]


def test_odd_but_clear_arguments():
    assert len({gpusearch.solve([(0, 1)], seed=None).seed for _ in range(3)}) == 3
    assert gpusearch.solve(sparse.dok_array(-np.eye(4)), "qubo").value == -4
    with pytest.warns(GpusearchWarning, match="no vertex has a weight"):
        gpusearch.solve([(0, 1)], "clique", weighted=True)
    with pytest.raises(InputError, match="one of dense, sparse, large, not 'dence'"):
        gpusearch.solve([(0, 1)], settings={"anneal.unless": "dence"})
    assert retired.upgraded_run({"members": {"x": {"unless": "dence"}}}) == {"members": {"x": {"unless": ""}}}
