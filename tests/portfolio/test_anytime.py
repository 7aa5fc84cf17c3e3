"""A good answer at once, at any size, and rounds that overlap."""

import signal
import threading
import time
from concurrent.futures import Future

import numpy as np
import pytest

import gpusearch
from bench.families import generated
from gpusearch import GpusearchWarning, Graph
from gpusearch.backends.cpu import CpuBackend
from gpusearch.generators import generate
from gpusearch.problems.clique import reductions
from gpusearch.search import csr
from gpusearch.search.multilevel.coarsening import coarsen
from tests.support import ALGORITHMS, SEARCH_ALONE, brute_force, graph_for, portfolio_for, random_graph

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")


@pytest.mark.parametrize("problem", ALGORITHMS)
def test_a_tiny_graph_gets_its_optimum_with_no_time_at_all(problem):
    for seed in range(4):
        graph = random_graph(8 if problem == "separator" else 10, 0.5, seed, (1, 2, 7), loads=(1, 2))
        best = brute_force(graph, problem, **(options := {"imbalance": 0.1} if problem == "bisection" else {}))
        assert gpusearch.solve(graph, problem, time_limit=0, **options).value == best


@pytest.mark.parametrize(("problem", "most"), [("bisection", 330), ("separator", 140)])
def test_the_first_answer_on_a_mesh_is_about_a_straight_line(problem, most):
    result = gpusearch.solve(generated("mesh2d", 20_000), problem, time_limit=0)
    assert (result.rounds, result.found_by, len(result.history)) == (0, "first", 1) and result.value <= most


def test_a_start_up_that_took_the_time_is_reported():
    with pytest.warns(GpusearchWarning, match="of the 0 s allowed"):
        gpusearch.solve(graph_for("maxcut", 400), time_limit=0)


def test_a_signal_cuts_the_first_answer_short(monkeypatch):
    def interrupted(*arguments):
        monkeypatch.undo()
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.1)
        return coarsen(*arguments)

    graph = generated("mesh2d", 20_000)
    whole = gpusearch.solve(graph, "bisection", rounds=0)
    monkeypatch.setattr("gpusearch.search.multilevel.cycle.coarsen", interrupted)
    with pytest.warns(gpusearch.GpusearchWarning, match="Ctrl-C"):
        cut_short = gpusearch.solve(graph, "bisection")
    assert cut_short.stop_reason == "interrupted" and cut_short.value > whole.value


@pytest.mark.parametrize("seconds", [0, 60])
def test_slow_reductions_come_after_a_greedy_answer_and_do_not_hold_up_the_time_limit(monkeypatch, seconds):
    def slow(graph, loads):
        assert heard
        released.wait(0 if seconds else 60)
        return reduce(graph, loads)

    heard, released, reduce = [], threading.Event(), reductions.reduce
    monkeypatch.setattr("gpusearch.problems.clique.instance.SLOW_TO_REDUCE", 0)
    monkeypatch.setattr(reductions, "reduce", slow)
    options = {"complement": True, "time_limit": seconds, "callback": lambda step, _: heard.append(step)}
    result = gpusearch.solve(
        Graph.from_edges(np.random.default_rng(0).integers(999, size=(1000, 2))), "clique", **options
    )
    released.set()
    assert result.stop_reason == ("optimal" if seconds else "time") and (result.value > heard[0].value) == bool(seconds)


def test_cheap_members_go_first_and_costly_ones_join_as_the_work_grows():
    portfolio = portfolio_for("maxcut", generate("torus", 10_000), joined=False)
    for _ in range(3):
        portfolio.play_round()
    assert "anneal" in portfolio.members and not {"population", "hunt", "pts"} & portfolio.members.keys()
    while "population" not in portfolio.members:
        portfolio.play_round()
    assert "pts" not in portfolio.members


@pytest.mark.wide
def test_every_member_joins_in_the_end():
    portfolio = portfolio_for("maxcut", generate("torus", 10_000), joined=False)
    while len(portfolio.members) < len(portfolio.config.members) and portfolio.rounds < 2000:
        portfolio.play_round()
    assert portfolio.members.keys() == portfolio.config.members.keys()


def test_a_run_that_stops_within_a_long_anneal_has_something_of_it():
    settings = {"sweeps": 10**8, "search.effort": 10**9}
    graph = graph_for("maxcut", 2000)
    result = gpusearch.solve(graph, algorithm="anneal", rounds=6, settings=settings, trajectories=1)
    assert result.found_by == "anneal" and result.value > gpusearch.solve(graph, algorithm="anneal", rounds=0).value


def test_the_next_round_is_under_way_while_the_host_takes_in_the_last():
    portfolio = portfolio_for("maxcut", graph_for("maxcut"), "anneal")
    portfolio.play_round()
    assert portfolio.rounds == 1 and len(portfolio.members["anneal"].launches) >= 1


def test_giving_up_on_a_round_loses_nothing():
    patient, hasty = (portfolio_for("maxcut", graph_for("maxcut"), **SEARCH_ALONE) for _ in range(2))
    gate = threading.Event()
    hasty.members["anneal"].context.backend.after([], gate.wait)
    hasty.gives_up = lambda: not gate.is_set()
    assert not hasty.play_round()
    gate.set()
    for portfolio in (patient, hasty):
        for _ in range(12):
            portfolio.play_round()
    np.testing.assert_array_equal(patient.solutions(), hasty.solutions())
    np.testing.assert_array_equal(patient.work, hasty.work)


def test_a_job_waits_for_those_before_it_and_fails_with_them():
    backend, first = CpuBackend(2), Future()
    second = backend.after([first], lambda: 1)
    assert backend.after([], lambda: 2).result() == 2 and not second.done()
    first.set_exception(ZeroDivisionError())
    assert isinstance(second.exception(), ZeroDivisionError)


def test_the_pool_and_the_hosts_limits_grow_with_the_trajectories():
    settings = {"sweeps": 2, "merges": 1, "search.widen": False}
    portfolio = portfolio_for("maxcut", graph_for("maxcut"), "anneal", trajectories=100, **settings)
    portfolio.play_round()
    assert len(portfolio.pool.tiers[0]) == 100


def test_a_mesh_is_numbered_so_that_neighbours_are_near():
    graph = generated("mesh3d", 64_000)
    local, order = csr.localised(csr.of(graph, graph.weights))
    assert np.abs(np.repeat(np.arange(graph.n), local.degrees) - local.neighbors).max() < 3000
    assert np.array_equal(local.degrees, graph.degrees[order])


@pytest.mark.wide
def test_a_large_graphs_first_separator_is_polished_at_once():
    result = gpusearch.solve(generated("powerlaw", 30_000), "separator", rounds=4, seed=1)
    assert result.found_by == "polish" and result.value < 0.99 * result.history[0].value
