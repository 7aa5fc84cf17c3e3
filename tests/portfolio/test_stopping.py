"""Nothing holds up a stop, a save or Python's exit, and no work goes on after a run."""

import json
import os
import select
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import gpusearch
from bench import awkward
from gpusearch.problems.bisection.cycles import Multilevel
from gpusearch.search.saving import resolved
from tests.support import COMMAND, ROOT, SEARCH_ALONE, graph_for, mostly_wide, portfolio_for

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")

SLACK = 5
"""The seconds by which a busy machine may be late. How soon a run really ends is for `bench awkward` to say."""


def require_ends_on_time(command, limit):
    """Run a process that prints a result as JSON. Its own clock leaves out compiling, so that is what counts."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT, env=os.environ | {"PYTHONUNBUFFERED": "1"}) as run:
        try:
            assert select.select([run.stdout], [], [], 120)[0], "there is no result, even with time to compile"
            result = json.loads(run.stdout.readline())
            assert run.wait(SLACK) == 0
        finally:
            run.kill()
    assert result["elapsed"] < limit + SLACK
    return result["stop_reason"]


def searching_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("gpusearch")]


@pytest.mark.parametrize(("problem", "algorithm"), [("maxcut", "pts"), ("bisection", "multilevel")])
def test_no_thread_works_on_after_a_run_however_long_its_rounds(problem, algorithm, monkeypatch):
    def endless(self, job):
        while True:
            yield 1

    monkeypatch.setattr(Multilevel, "perform", endless)
    before, settings = set(searching_threads()), {"search.effort": 10**12}
    result = gpusearch.solve(graph_for(problem, 500), problem, algorithm=algorithm, time_limit=0.5, settings=settings)
    assert (result.stop_reason, result.rounds) == ("time", 0)
    for thread in set(searching_threads()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_a_save_does_not_wait_for_a_job_that_is_being_replayed(monkeypatch):
    def slow_to_replay(self, job):
        for _ in range(job.work // 1000):
            time.sleep(0.01)  # minutes in all
            yield 1000
        while True:
            yield 1000

    monkeypatch.setattr(Multilevel, "perform", slow_to_replay)
    first, second = (portfolio_for("bisection", graph_for("bisection"), **{"search.effort": 10**7}) for _ in range(2))
    while not any(job.work > 10**7 for job in first.members["multilevel"].jobs):
        first.play_round()
    saved = resolved(first.snapshot())
    second.restore(saved)
    deadline = time.monotonic() + 1
    second.gives_up = lambda: time.monotonic() > deadline
    while second.play_round():
        pass
    saver = threading.Thread(target=lambda: resolved(second.snapshot()), daemon=True)
    saver.start()
    saver.join(20)
    second.members["multilevel"].context.backend.close()
    assert not saver.is_alive()


def test_a_member_that_joins_after_a_resumption_hears_of_the_warm_start(tmp_path, monkeypatch):
    graph, heard = graph_for("separator", 300), []
    initial = gpusearch.solve(graph, "separator", rounds=0).solution
    settings = SEARCH_ALONE | {"search.effort": 100_000}
    gpusearch.solve(graph, "separator", rounds=1, initial=initial, checkpoint=tmp_path / "run", settings=settings)
    monkeypatch.setattr("gpusearch.problems.separator.prvsp.Prvsp.welcome", lambda _, elite: heard.append(elite))
    assert gpusearch.load(tmp_path / "run").members["prvsp"].work == 0
    assert gpusearch.resume(tmp_path / "run", rounds=400).members["prvsp"].work > 0
    assert heard[0].member == "initial"
    assert np.count_nonzero(heard[0].labels == 2) == np.count_nonzero(initial == 2)


@pytest.mark.wide
@pytest.mark.parametrize("step", ["problems.bisection.cycles.Multilevel.perform", "problems.bisection.eo.Eo.__init__"])
def test_a_call_that_never_returns_holds_up_neither_the_clock_nor_the_exit(step):
    code = f"""
import json, threading, unittest.mock, gpusearch
from tests.support import graph_for
with unittest.mock.patch("gpusearch.{step}", lambda *_: threading.Event().wait()):
    result = gpusearch.solve(graph_for("bisection"), "bisection", time_limit=2)
print(json.dumps(dict(stop_reason=result.stop_reason, elapsed=result.elapsed)))
"""
    assert require_ends_on_time([sys.executable, "-W", "ignore", "-c", code], 2) == "time"


SMALL_CASES = [case for case in awkward.CASES if int(case.rpartition(":")[2]) <= 2500 and ":dense:" not in case]


@pytest.mark.parametrize("case", mostly_wide(SMALL_CASES, "loaded-bisection:star:huge:4"))
def test_a_process_ends_by_its_limit_on_an_awkward_input(case, tmp_path):
    command = [*COMMAND, *awkward.command_for(case, tmp_path), "--time", "2", "--json", "--quiet"]
    assert require_ends_on_time(command, 2) in ("time", "optimal")
