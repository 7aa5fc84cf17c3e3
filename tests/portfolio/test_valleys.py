"""The hunt, which keeps the best solution of each valley and reheats it."""

from collections import Counter
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import Graph
from gpusearch.portfolio.pool import Elite, Pool, PoolSettings
from gpusearch.portfolio.valleys import LIKENESS, Valleys
from gpusearch.search.saving import resolved
from tests.support import SEARCH_ALONE, graph_for, portfolio_for

N = 200
CENTRES = np.random.default_rng(0).integers(2, size=(4, N), dtype=np.uint8)


def signs(labels):
    return 1 - 2 * labels.astype(int)


def near(valley, score, vertex=0, mirrored=False):
    return Elite(score, CENTRES[valley] ^ (np.arange(N) == vertex) ^ mirrored, "test")


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 9), st.integers(0, N - 1), st.booleans()), min_size=1))
def test_each_valley_keeps_its_best_and_a_mirror_image_is_the_same_valley(arrivals):
    valleys, depths = Valleys(signs, N), {}
    for valley, score, *rest in arrivals:
        valleys.offer([near(valley, score, *rest)])
        depths[valley] = max(score, depths.get(valley, 0))
    homes = [int(np.abs(signs(CENTRES) @ signs(floor.labels)).argmax()) for floor in valleys.floors]
    assert [floor.score for floor in valleys.floors] == sorted(depths.values(), reverse=True)
    assert {home: floor.score for home, floor in zip(homes, valleys.floors, strict=True)} == depths


def test_tries_fall_with_rank_and_start_anew_only_when_a_valley_goes_deeper():
    valleys = Valleys(signs, N)
    valleys.offer([near(0, 30), near(1, 20), near(2, 10)])
    assert Counter(valleys.pick().score for _ in range(21)) == {30: 10, 20: 6, 10: 5}
    valleys.offer([near(1, 20, vertex=5), near(2, 11)])
    assert valleys.failures.tolist() == [10, 6, 0]
    np.testing.assert_array_equal(valleys.floors[1].labels, near(1, 20, vertex=5).labels)


def test_a_valley_is_told_by_the_firmly_held_vertices():
    star_like = Graph.from_edges([(hub, (7 * hub + i) % 1800 + 200) for hub in range(200) for i in range(30)])
    instance = portfolio_for("separator", star_like, joined=False).instance
    labels = np.random.default_rng(1).integers(2, size=instance.size, dtype=np.uint8)
    hubs = instance.terrain.graph.degrees == 30
    alike = [np.mean(instance.outline(labels) * instance.outline(labels ^ moved)) for moved in (~hubs, hubs)]
    assert alike[0] > LIKENESS > -LIKENESS > alike[1]


@pytest.mark.parametrize(("problem", "hunt"), [("maxcut", "hunt"), ("maxcut", "tribes"), ("separator", "hunt")])
def test_a_hunt_resumes_with_its_valleys(problem, hunt):
    settings = {f"{hunt}.sweeps": 20, "anneal.sweeps": 20, "search.effort": 10**6}
    whole, resumed = (portfolio_for(problem, graph_for(problem), **settings) for _ in range(2))
    for _ in range(40):
        whole.play_round()
    assert whole.members[hunt].policy.valleys.failures.any()
    resumed.restore(resolved(whole.snapshot()))
    for portfolio in (whole, resumed):
        for _ in range(20):
            portfolio.play_round()
    np.testing.assert_equal(*(resolved(portfolio.members[hunt].snapshot()) for portfolio in (whole, resumed)))


def test_a_hunt_hears_of_each_arrival_once():
    pool = Pool(PoolSettings(size=2), near(0, 0))
    before = pool.arrivals.copy()
    pool.offer(near(1, 1))
    between = pool.arrivals.copy()
    for score, tier in ((2, 0), (3, 0), (4, 1)):
        pool.offer(near(2, score), tier)
    assert [elite.score for elite in pool.arrived_since(before)] == [3, 2, 4]
    assert [elite.score for elite in pool.arrived_since(between + np.array([1, 1, 0]))] == [3]
    assert not pool.arrived_since(pool.arrivals)


def test_of_the_tribes_that_share_a_start_the_best_reports():
    portfolio = portfolio_for("maxcut", graph_for("maxcut"), trajectories=5, **{"tribes.sweeps": 2, "tribes.merges": 1})
    member = portfolio.members["tribes"]
    with mock.patch.object(type(member), "host_limit", 2):
        member.launch(10**9)
        fetched = member.launches[0].parts[0].result()
        elites = member.results(fetched, [])
    best = [fetched["tribe_scores"][first::2].max(axis=0) for first in range(2)]
    assert [portfolio.instance.score(elite.labels) for elite in elites] == sorted(np.ravel(best), reverse=True)


@pytest.mark.wide
def test_the_hunt_reaches_the_floor_of_a_narrow_valley(data):
    result = gpusearch.solve(data / "gset" / "G59", rounds=400, trajectories=2, target=6086, settings=SEARCH_ALONE)
    assert result.value >= 6086
