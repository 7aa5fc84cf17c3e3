"""The archive, which keeps the best solution of each basin, and the anneals that start from it."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import Graph
from gpusearch.portfolio.archive import MOST, Archive
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.pool import Pool, PoolSettings
from gpusearch.search.saving import resolved
from tests.support import SEARCH_ALONE, graph_for, portfolio_for

N = 200
CENTRES = np.random.default_rng(0).integers(2, size=(4, N), dtype=np.uint8)


def near(basin, score, vertex=0, mirrored=False):
    return Elite(score, CENTRES[basin] ^ (np.arange(N) == vertex) ^ mirrored, "test")


def pool_of(*arrivals, **settings):
    """It has learnt from the first two how far apart basins are."""
    pool = Pool(PoolSettings(**settings), near(0, -1), np.arange(N), lambda elite: True)
    pool.archive.calibrate(near(0, 0), near(1, 0))
    for elite in arrivals:
        pool.offer(elite, None)
    return pool


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 9), st.integers(0, N - 1), st.booleans()), min_size=1))
def test_each_basin_keeps_its_best_and_a_mirror_image_is_the_same_basin(arrivals):
    entries, depths = pool_of(*(near(*arrival) for arrival in arrivals)).archive.elites, {0: -1}
    for basin, score, *_ in arrivals:
        depths[basin] = max(score, depths.get(basin, 0))
    homes = [int(np.abs((entry.labels == CENTRES).mean(axis=1) - 0.5).argmax()) for entry in entries]
    assert [entry.score for entry in entries] == sorted(depths.values(), reverse=True)
    assert {home: entry.score for home, entry in zip(homes, entries, strict=True)} == depths


def test_tries_fall_with_rank_and_start_anew_only_when_a_basin_is_improved():
    archive = pool_of(near(0, 30), near(1, 20), near(2, 10)).archive
    assert Counter(archive.pick().score for _ in range(21)) == {30: 10, 20: 6, 10: 5}
    archive.offer(near(1, 20, vertex=5)), archive.offer(near(2, 11))
    assert archive.tries.tolist() == [10, 6, 0]
    np.testing.assert_array_equal(archive.elites[1].labels, near(1, 20, vertex=5).labels)


def test_a_queue_keeps_its_latest_arrivals_and_the_archive_the_best():
    pool = pool_of(size=2)
    for basin, score in ((0, 5), (0, 5), (1, 9), (2, 1), (3, 3)):
        pool.offer(near(basin, score), 1)
    assert [elite.score for elite in pool.tiers[1]] == [1, 3] and pool.arrivals.tolist() == [0, 4, 0]
    assert [elite.score for elite in pool.archive.elites] == [9, 5, 3, 1]


def test_a_basin_is_told_by_the_firmly_held_vertices():
    star_like = Graph.from_edges([(hub, (7 * hub + i) % 1800 + 200) for hub in range(200) for i in range(30)])
    instance = portfolio_for("separator", star_like, joined=False).instance
    labels = np.random.default_rng(1).integers(2, size=instance.size, dtype=np.uint8)
    is_hub = instance.problem.graph.degrees == 30
    archive = Archive(instance.landmarks, Elite(0, labels, "test"))
    archive.offer(Elite(1, labels ^ ~is_hub, "test"))
    archive.offer(Elite(2, labels ^ (is_hub & (np.arange(instance.size) % 2 == 0)), "test"))
    assert [elite.score for elite in archive.elites] == [2, 1]


def test_a_full_archive_drops_its_worst():
    rng = np.random.default_rng(0)
    offered = [Elite(int(score), rng.integers(3, size=N, dtype=np.uint8), "test") for score in rng.permutation(500)]
    archive = Archive(np.arange(N), offered[0])
    for elite in offered:
        archive.offer(elite)
    best = sorted(offered, key=lambda elite: -elite.score)[:MOST]
    assert [id(elite) for elite in archive.elites] == [id(elite) for elite in best]


@pytest.mark.parametrize("problem", ["maxcut", "separator"])
def test_reheating_resumes_with_its_archive(problem):
    settings = {"hunt.sweeps": 20, "anneal.sweeps": 20, "search.effort": 10**6, "search.loyalty": 1}
    whole, resumed = (portfolio_for(problem, graph_for(problem), **settings) for _ in range(2))
    for _ in range(40):
        whole.play_round()
    assert whole.pool.archive.tries.any()
    resumed.restore(resolved(whole.snapshot()))
    for portfolio in (whole, resumed):
        for _ in range(20):
            portfolio.play_round()
    np.testing.assert_equal(*(resolved(portfolio.snapshot()) for portfolio in (whole, resumed)))


@pytest.mark.wide
def test_reheating_reaches_the_bottom_of_a_narrow_basin(data):
    result = gpusearch.solve(data / "gset" / "G59", rounds=400, trajectories=2, target=6086, settings=SEARCH_ALONE)
    assert result.value >= 6086
