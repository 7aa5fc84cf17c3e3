"""`auto` starts on the CPU, and takes up a GPU that has been checked and timed beside the search."""

import threading
from dataclasses import replace

import pytest

import gpusearch
from gpusearch import BackendError, GpusearchWarning
from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.emulator import LIMITS, Emulator
from gpusearch.portfolio import placement
from gpusearch.run import devices, probing
from gpusearch.run.search import Search
from tests.support import SEARCH_ALONE, graph_for

OPTIONS = {"algorithm": "pts", "threads": 1, "time_limit": 120, "settings": SEARCH_ALONE | {"search.effort": 100_000}}


@pytest.fixture(autouse=True)
def device(monkeypatch, tmp_path):
    """The emulator stands in for a GPU that passes its check, and counts as fast."""
    emulator = Emulator(replace(LIMITS, processors=1))
    monkeypatch.setattr(gpu, "what_is_missing", lambda: "")
    monkeypatch.setattr(gpu, "open_gpu", lambda local_rank=0: emulator)
    monkeypatch.setattr(devices, "_check_on_first_use", lambda *_: None)
    monkeypatch.setattr(placement, "_pace", lambda *_: 2.0)
    yield emulator
    with probing._one_at_a_time:
        pass


def stop_after_the_probe(monkeypatch, rounds):
    """End the run so many rounds after the probe has handed over."""
    play, later = Search.play_round, []

    def played(search):
        play(search)
        later.extend([None] if search._hardware._probe is None else [])
        search._incumbent.callback_said_stop = len(later) >= rounds

    monkeypatch.setattr(Search, "play_round", played)


def test_a_search_does_not_wait_for_the_check_of_a_gpu(monkeypatch):
    has_ended = threading.Event()
    monkeypatch.setattr(devices, "_check_on_first_use", lambda *_: has_ended.wait(60))
    result = gpusearch.solve(graph_for("maxcut"), callback=lambda step, _: step.round > 0, **OPTIONS)
    has_ended.set()
    assert result.backend == "cpu" and result.rounds > 0 and result.stop_reason == "interrupted"


def test_a_fast_gpu_takes_over_in_mid_run_and_the_run_resumes(monkeypatch, device, tmp_path):
    graph, run = graph_for("maxcut"), tmp_path / "run.h5"
    with monkeypatch.context() as patch:
        stop_after_the_probe(patch, 4)
        result = gpusearch.solve(graph, checkpoint=run, **OPTIONS)
    assert result.backend == "emulator" and device.counts["barriers"] > 0
    assert result.value == gpusearch.check(graph, "maxcut", result.solution)
    assert gpusearch.resume(run, rounds=3, backend="cpu").rounds == result.rounds + 3


def test_a_slow_gpu_is_left_alone(monkeypatch, device):
    monkeypatch.setattr(placement, "_pace", lambda *_: 0.01)
    stop_after_the_probe(monkeypatch, 4)
    assert gpusearch.solve(graph_for("maxcut"), **OPTIONS).backend == "cpu" and not device.counts["barriers"]


@pytest.mark.parametrize(
    ("module", "step", "message"),
    [(devices, "_check_on_first_use", "failed its check"), (placement, "_pace", "stays on the CPU")],
)
def test_a_gpu_that_fails_leaves_the_search_on_the_cpu_with_a_warning(monkeypatch, module, step, message):
    def fail(*_):
        raise BackendError("it fell off the bus")

    monkeypatch.setattr(module, step, fail)
    stop_after_the_probe(monkeypatch, 2)
    with pytest.warns(GpusearchWarning, match=f"{message}.*off the bus"):
        assert gpusearch.solve(graph_for("maxcut"), **OPTIONS).backend == "cpu"


def test_a_run_of_so_many_rounds_has_the_gpu_from_its_start(device):
    assert gpusearch.solve(graph_for("maxcut"), rounds=1, **OPTIONS).backend == "emulator"
    assert device.counts["barriers"] > 0
