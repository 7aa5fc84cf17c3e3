"""Every stop, in every phase, ends cleanly and leaves a file that resumes."""

import os
import signal
import threading
import time
import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import GpusearchWarning, InfeasibleError, InputError
from gpusearch.backends.compiling import compiling
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.constrained.instance import Constrained
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.run import stop
from gpusearch.run.samples import constrained_model
from gpusearch.run.search import Search
from gpusearch.run.task import Task
from tests.cluster.support import needs_mpi, on_ranks
from tests.problems.test_constraints import pigeons
from tests.run.stops import GRAPH, OPTIONS, PHASES, REASONS, SIGNALS, stop_and_resume
from tests.support import QUICK, graph_for, random_graph, saved_state, write_gset


@pytest.fixture(scope="module", autouse=True)
def _kernels_are_loaded():
    gpusearch.solve(GRAPH, rounds=30, **OPTIONS)


@pytest.fixture
def never():
    """A step that does not end before the test does."""
    has_ended = threading.Event()
    yield has_ended.wait
    has_ended.set()


@pytest.mark.parametrize("saves", [False, True])
@pytest.mark.parametrize("reason", REASONS)
@pytest.mark.parametrize("phase", PHASES)
def test_every_stop_in_every_phase(phase, reason, saves, tmp_path):
    stop_and_resume(phase, reason, tmp_path / "run.h5" if saves else None)


@pytest.mark.wide
@needs_mpi
@pytest.mark.parametrize("phase", PHASES)
def test_every_stop_in_every_phase_on_two_ranks(phase, tmp_path):
    code = f"""
from tests.run import stops
for reason in stops.REASONS:
    for path in (None, Path("{tmp_path}", reason)):
        stops.stop_and_resume("{phase}", reason, path, comm)
"""
    on_ranks(2, code)


@pytest.mark.parametrize("call", [1, 2], ids=["prepare", "reduce"])
def test_a_signal_ends_a_preparation_that_does_not_and_the_run_resumes(call, never, monkeypatch, tmp_path):
    def endless(task, preparation):
        calls.append(preparation)
        if len(calls) == call:
            os.kill(os.getpid(), signal.SIGTERM)
            never()
        return prepare(task, preparation)

    prepare, calls, path = Task.instance, [], tmp_path / "run.h5"
    monkeypatch.setattr(Task, "instance", endless)
    monkeypatch.setattr(MaxCut, "reduces_slowly", lambda *_: True)
    if call == 1:
        with pytest.raises(KeyboardInterrupt):
            gpusearch.solve(GRAPH, checkpoint=path, **OPTIONS)
        with pytest.raises(InfeasibleError, match="no feasible solution yet"):
            gpusearch.load(path)
    else:
        assert gpusearch.solve(GRAPH, checkpoint=path, **OPTIONS).trajectories == 0
    resumed = gpusearch.resume(path, rounds=4)
    assert resumed.value >= gpusearch.solve(GRAPH, rounds=0, **OPTIONS).value and resumed.steps > 0


def test_slow_reductions_lead_to_one_portfolio(monkeypatch):
    build, built = Portfolio.__init__, []
    monkeypatch.setattr(MaxCut, "reduces_slowly", lambda *_: True)
    monkeypatch.setattr(Portfolio, "__init__", lambda self, *rest: build(self, *rest) or built.append(self.seed))
    assert gpusearch.solve(GRAPH, rounds=2, seed=77, **OPTIONS).rounds == 2
    assert built.count(77) == 1  # a thread that an earlier test has left behind may build another


@pytest.mark.filterwarnings("ignore:start-up")
def test_a_feasible_answer_at_hand_lets_the_time_limit_end_the_first_answer(never, monkeypatch):
    def endless(*_):
        yield never()

    knapsack = {"constraints": LinearConstraint(np.arange(100) + 1, ub=700), "time_limit": 0}
    monkeypatch.setattr(stop, "OVERTIME", 0)
    monkeypatch.setattr(Constrained, "initial_heuristic", endless)
    result = gpusearch.solve(-np.eye(100), "qubo", **knapsack)
    assert (result.value, result.stop_reason) == (0, "time")


@pytest.mark.filterwarnings("ignore:start-up")
def test_without_a_feasible_answer_the_first_answer_is_completed(monkeypatch):
    def slow(instance, seed):
        time.sleep(0.4)
        return (yield from heuristic(instance, seed))

    heuristic = Constrained.initial_heuristic
    monkeypatch.setattr(stop, "OVERTIME", 0)
    monkeypatch.setattr(Constrained, "initial_heuristic", slow)
    cover = LinearConstraint(np.arange(100) + 1, lb=700)
    assert gpusearch.solve(np.eye(100), "qubo", constraints=cover, time_limit=0).value > 0


def signal_in_a_round(monkeypatch, number):
    play = Search.play_round
    monkeypatch.setattr(Search, "play_round", lambda search: (signal.raise_signal(number), play(search)))


@pytest.mark.parametrize("number", SIGNALS.values())
def test_without_a_feasible_solution_a_signal_has_its_status_and_saves_the_run(cli, number, monkeypatch, tmp_path):
    options, run = pigeons(22), tmp_path / "run.h5"
    with pytest.raises(InfeasibleError, match="found no feasible"):
        gpusearch.solve(problem="qubo", rounds=3, checkpoint=run, **options, **QUICK)
    signal_in_a_round(monkeypatch, number)
    assert cli("resume", run, "--time", 600)[0] == 128 + number
    assert saved_state(run)[0]["state"]["portfolio"]["rounds"] >= 3
    status, _, error = cli("report", run, "--output", tmp_path / "page.html")
    assert status == 1 and "no feasible solution yet" in error


def test_without_a_feasible_solution_ctrl_c_warns_and_a_second_leaves_the_loop(monkeypatch):
    def search():
        gpusearch.solve(problem="qubo", time_limit=600, **pigeons(22), **QUICK)

    with pytest.raises(InfeasibleError):
        gpusearch.solve(problem="qubo", rounds=3, **pigeons(22), **QUICK)
    signal_in_a_round(monkeypatch, signal.SIGINT)
    monkeypatch.setattr("gpusearch.run.signals.SOON", 100)
    with pytest.warns(GpusearchWarning, match="Ctrl-C stopped"), pytest.raises(InfeasibleError):
        search()
    time.sleep(0.1)
    with pytest.raises(KeyboardInterrupt):
        search()


def test_a_run_that_is_refused_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="cannot work"):
        gpusearch.solve(GRAPH, algorithm="swaps", checkpoint=tmp_path / "run.h5")
    with pytest.raises(InfeasibleError, match="complete"):
        gpusearch.solve(random_graph(70, 1), "separator", checkpoint=tmp_path / "run.h5")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("problem", "graph", "room"),
    [
        ("maxcut", random_graph(300, 0.03, weights=range(1, 100)), 200),
        ("maxcut", random_graph(30, 0.3, weights=range(1, 100)), 60),
        ("qubo", constrained_model(90, 0.1), 40),
    ],
    ids=["explored", "enumerated", "constrained"],
)
def test_a_list_of_solutions_resumes_exactly(problem, graph, room, tmp_path):
    options = QUICK | {"solutions": room, "settings": {"search.effort": 4 * 10**6, "search.prove": False}}
    whole = gpusearch.solve(graph, problem, rounds=9, checkpoint=tmp_path / "a", **options)
    gpusearch.solve(graph, problem, rounds=2, checkpoint=tmp_path / "b", **options)
    for rounds in (3, 0, 4):
        resumed = gpusearch.resume(tmp_path / "b", rounds=rounds, backend="cpu")
    assert resumed.values == whole.values and len(whole.values) == room
    np.testing.assert_array_equal(resumed.solutions, whole.solutions)
    np.testing.assert_equal(saved_state(tmp_path / "b"), saved_state(tmp_path / "a"))


def test_another_threads_compile_does_not_stop_the_clock(never):
    def compile_for_ever():
        assert has_begun.wait(60)
        with compiling():
            is_compiling.set()
            never()

    def callback(*_):
        has_begun.set()
        assert is_compiling.wait(60)

    has_begun, is_compiling = threading.Event(), threading.Event()
    threading.Thread(target=compile_for_ever, daemon=True).start()
    with warnings.catch_warnings(action="ignore"):
        result = gpusearch.solve(GRAPH, time_limit=0.2, rounds=5000, callback=callback, **OPTIONS)
    assert result.stop_reason == "time"


def test_the_command_says_so_if_a_signal_comes_before_any_solution(cli, monkeypatch, never, tmp_path):
    monkeypatch.setattr(Task, "instance", lambda *_: (os.kill(os.getpid(), signal.SIGUSR1), never()))
    graph = write_gset(tmp_path / "graph", graph_for("maxcut"))
    status, _, error = cli("maxcut", graph, "--checkpoint", tmp_path / "run.h5")
    assert status == 138 and "before there was a solution" in error and (tmp_path / "run.h5").exists()
