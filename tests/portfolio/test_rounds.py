import networkx
import numpy as np
import pytest

import gpusearch
from gpusearch import InputError
from gpusearch.formats.inputs import as_graph
from gpusearch.run.limits import Limits
from tests.support import (
    ALGORITHMS,
    QUICK,
    SEARCH_ALONE,
    graph_for,
    mostly_wide,
    portfolio_for,
    random_graph,
    saved_state,
)


def same_run(first, second):
    np.testing.assert_array_equal(first.solution, second.solution)
    assert (first.members, first.rounds) == (second.members, second.rounds)


@pytest.mark.parametrize("problem", mostly_wide(ALGORITHMS, "maxcut"))
def test_the_number_of_threads_does_not_change_the_result(problem):
    options = {"rounds": 20, "trajectories": 2, "backend": "cpu"}
    same_run(*(gpusearch.solve(graph_for(problem, 500), problem, threads=n, **options) for n in (1, 2)))


def test_a_timed_run_replays_from_its_rounds():
    timed = gpusearch.solve(graph_for("maxcut", 2000), time_limit=0.3, seed=5, **QUICK)
    assert timed.stop_reason == "time"
    same_run(timed, gpusearch.solve(graph_for("maxcut", 2000), rounds=timed.rounds, seed=5, **QUICK))


def test_another_seed_gives_another_run():
    first, second = (gpusearch.solve(graph_for("maxcut", 2000), rounds=20, seed=seed, **QUICK) for seed in (1, 2))
    assert not np.array_equal(first.solution, second.solution)


@pytest.mark.parametrize("problem", mostly_wide([*ALGORITHMS], "maxcut"))
def test_a_warm_start_is_never_lost_and_the_search_goes_on_from_it(problem, tmp_path):
    graph = graph_for(problem, 600)
    good = gpusearch.solve(graph, problem, rounds=30, trajectories=2, settings={"search.prove": False})
    options = QUICK | {"rounds": 6, "settings": SEARCH_ALONE | {"search.effort": 10_000}}
    cold = gpusearch.solve(graph, problem, **options)
    warm = gpusearch.solve(graph, problem, initial=good.solution, checkpoint=tmp_path / "run", **options)
    sign, elites = 1 if good.maximizes else -1, saved_state(tmp_path / "run")[0]["elites"]
    assert (warm.rounds, warm.history[0].member) == (6, "initial")
    assert sign * gpusearch.check(graph, problem, elites[0]) >= sign * good.value > sign * cold.value


def test_a_warm_start_that_meets_the_target_stops_the_run():
    good = gpusearch.solve(graph_for("maxcut"), rounds=10, **QUICK)
    again = gpusearch.solve(graph_for("maxcut"), initial=good.solution, target=good.value, **QUICK)
    assert (again.value, again.stop_reason, again.rounds, again.found_by) == (good.value, "target", 0, "initial")


def test_a_target_allows_for_the_last_bit_of_a_sum_of_decimals():
    assert Limits(target=0.8).reached(0.7 + 0.1, 1)
    assert not Limits(target=10**15 + 1).reached(10**15, 1)


def test_anneals_grow_longer():
    portfolio = portfolio_for("maxcut", graph_for("maxcut", 40), **{"search.effort": 10**6})
    for _ in range(300):
        portfolio.play_round()
    assert portfolio.members["population"].sweeps > 2 * portfolio.members["population"].settings.sweeps


@pytest.mark.parametrize(
    ("options", "member"),
    [
        ({"algorithm": "depth", "settings": {"population": 10, "depth": 5}}, "depth"),
        ({"settings": {"tribes.sweeps": 20, "tribes.unless": "", "pool.growth": 1, "pts.waits": True}}, "tribes"),
    ],
)
def test_the_names_of_earlier_releases_still_work(options, member):
    assert gpusearch.solve(random_graph(100, 0.6), rounds=30, **options).members[member].work > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "dls"}, "maxcut has no algorithm 'dls'; choose from anneal, bls"),
        ({"config": "nowhere.toml"}, "no config"),
        ({"config": "portfolio", "algorithm": "bls"}, "no member 'bls'"),
        ({"config": "portfolio", "algorithm": "contraction"}, "from scratch"),
        ({"settings": {"anneal.speed": 1}}, "no setting 'speed'; it has"),
        ({"settings": {"anneal.sweeps": 0}}, "must be from 1"),
        ({"settings": {"anneal.sweeps": 1.5}}, "whole number"),
        ({"settings": {"sweeps": 5}}, "OWNER.sweeps"),
        ({"settings": {"cluster.topology": "star"}}, "one of"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"backend": "tpu"}, "back end"),
        ({"imbalance": 0.1}, "does not apply"),
        ({"initial": [3] * 120}, "not feasible"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        gpusearch.solve(graph_for("maxcut"), **options)


def test_a_config_file_names_its_own_members(tmp_path):
    (tmp_path / "mine.toml").write_text('[members.walker]\nalgorithm = "bls"\n[members.macut]\nshare = 0.5\n')
    assert list(gpusearch.solve(graph_for("maxcut"), config=tmp_path / "mine.toml", rounds=3).members) == [
        "walker",
        "macut",
    ]


def test_the_first_temperature_is_lower_where_triangles_delay_freezing():
    """Both graphs have degree 6 and weights of 1, so their weights alone would give them one temperature."""
    triangles = networkx.triangular_lattice_graph(24, 48, periodic=True)
    graphs = triangles, networkx.random_regular_graph(6, len(triangles), seed=0)
    frustrated, plain = (portfolio_for("maxcut", as_graph(graph, False)).instance.heat for graph in graphs)
    assert frustrated < 0.7 * plain
