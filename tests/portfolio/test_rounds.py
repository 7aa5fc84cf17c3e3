import networkx
import numpy as np
import pytest

import gpusearch
from gpusearch import InputError
from gpusearch.backends.kernels import NO_SCORE
from gpusearch.formats.inputs import as_graph
from gpusearch.portfolio.pool import Elite, Pool, PoolSettings
from gpusearch.portfolio.shares import Shares, outdone_by
from gpusearch.run.stopping import Limits
from tests.support import ALGORITHMS, QUICK, graph_for, mostly_wide, portfolio_for


def same_run(first, second):
    np.testing.assert_array_equal(first.solution, second.solution)
    assert (first.members, first.rounds) == (second.members, second.rounds)


@pytest.mark.parametrize("problem", mostly_wide(ALGORITHMS, "maxcut"))
def test_the_number_of_threads_does_not_change_the_result(problem):
    same_run(*(gpusearch.solve(graph_for(problem, 500), problem, rounds=20, threads=n, backend="cpu") for n in (1, 2)))


def test_a_timed_run_replays_from_its_rounds():
    timed = gpusearch.solve(graph_for("maxcut", 2000), time_limit=0.3, seed=5, **QUICK)
    assert timed.stop_reason == "time"
    same_run(timed, gpusearch.solve(graph_for("maxcut", 2000), rounds=timed.rounds, seed=5, **QUICK))


def test_another_seed_gives_another_run():
    first, second = (gpusearch.solve(graph_for("maxcut", 2000), rounds=20, seed=seed, **QUICK) for seed in (1, 2))
    assert not np.array_equal(first.solution, second.solution)


@pytest.mark.parametrize("problem", ALGORITHMS)
def test_a_warm_start_is_never_lost_and_a_target_stops_the_run(problem):
    graph = graph_for(problem)
    good = gpusearch.solve(graph, problem, rounds=40, **QUICK)
    again = gpusearch.solve(graph, problem, initial=good.solution, target=good.value, **QUICK)
    assert (again.value, again.stop_reason, again.rounds, again.found_by) == (good.value, "target", 0, "initial")


def test_a_target_allows_for_the_last_bit_of_a_sum_of_decimals():
    assert Limits(target=0.8).reached(0.7 + 0.1, 1)
    assert not Limits(target=10**15 + 1).reached(10**15, 1)


def test_work_moves_to_the_member_that_does_better():
    shares, work = Shares([1, 1], loyalty=0.25), np.zeros(2)
    ready = np.ones(2, bool)
    for _ in range(1000):
        done = np.isin([0, 1], shares.due(ready)) * 10
        shares.settle(ready, done, outdone_by(np.array([5, 9]), np.ones(2), None, np.zeros(2, bool)))
        work += done
    assert work[1] / work[0] == pytest.approx(4, rel=0.1)


def test_of_two_members_that_only_feed_the_pool_the_cheaper_does_better_and_a_hunt_then_waits():
    levels, costs, hunts = np.array([50, 80, NO_SCORE]), np.array([1, 10, 100]), np.array([False, False, True])
    outdone = [outdone_by(levels, costs, bred, hunts).tolist() for bred in (None, 82, 100)]
    assert outdone == [[1, 0, 0], [1, 0, 0], [0, 1, 2]]


def test_a_stalled_search_forgets_who_found_its_best():
    portfolio = portfolio_for("maxcut", graph_for("maxcut", 30), **{"search.effort": 100_000})
    portfolio.pool.record(portfolio.pool.best._replace(score=10**6, member="pts"))
    portfolio.shares.honour(0)
    portfolio.restart_round, fame = 3, portfolio.shares.fame[0]
    for _ in range(3):
        portfolio.play_round()
    assert portfolio.shares.fame[0] == fame / 2


def test_lower_tiers_keep_the_latest_and_the_top_keeps_the_best():
    pool = Pool(PoolSettings(tiers=2, size=2), Elite(0, np.zeros(1), "first"))
    for tier in (0, 1):
        for score in (5, 5, 9, 1, 3):
            pool.offer(Elite(score, np.array([score]), "test"), tier)
    assert [[elite.score for elite in tier] for tier in pool.tiers] == [[1, 3], [5, 9]]


def test_a_stalled_pool_restarts_larger_with_its_best_and_schedules_grow():
    portfolio = portfolio_for("maxcut", graph_for("maxcut", 40), **{"search.effort": 10**6})
    for _ in range(450):
        best = portfolio.pool.best.score
        portfolio.play_round()
        assert portfolio.pool.best.score >= best
    assert portfolio.pool.size > portfolio.config.pool.size
    assert portfolio.members["population"].sweeps > 2 * portfolio.members["population"].settings.sweeps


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


def test_a_member_that_waits_joins_after_the_first_elite():
    portfolio = portfolio_for("maxcut", graph_for("maxcut"), joined=False, **{"search.effort": 100_000})
    waiting = list(portfolio.config.members).index("population")
    while not any(portfolio.pool.tiers):
        portfolio.play_round()
    assert portfolio.rounds > 1 and portfolio.work[waiting] == 0
    for _ in range(100):
        portfolio.play_round()
    assert portfolio.work[waiting] > 0


def test_the_first_temperature_is_lower_where_triangles_delay_freezing():
    """Both graphs have degree 6 and weights of 1, so their weights alone would give them one temperature."""
    triangles = networkx.triangular_lattice_graph(24, 48, periodic=True)
    graphs = triangles, networkx.random_regular_graph(6, len(triangles), seed=0)
    frustrated, plain = (portfolio_for("maxcut", as_graph(graph, False)).thermostat.heat for graph in graphs)
    assert frustrated < 0.7 * plain
