"""What ranks send each other, without MPI."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch.portfolio.config import ClusterSettings
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.pool import Pool, PoolSettings
from gpusearch.run.cluster.messages import MessageLayout
from gpusearch.run.cluster.migration import Migration
from tests.support import SEARCH_ALONE, graph_for, portfolio_for


@given(st.lists(st.integers(0, 2), min_size=1, max_size=70), st.integers(-(2**60), 2**60))
def test_an_elite_survives_packing(labels, score):
    layout = MessageLayout(len(labels), 3, ["x", "y"])
    message = layout.message(layout.pack([(Elite(score, np.array(labels, np.uint8), "y", 7, {"x": 0.25}), 1)]), 2)
    ((elite, tier),) = layout.unpack(layout.slots(message))
    assert (elite.score, elite.labels.tolist(), *elite[2:], tier) == (score, labels, "y", 7, {"x": 0.25}, 1)


class Rank:
    instance = SimpleNamespace(size=16, label_count=2)

    def __init__(self, rank, size, **settings):
        self.config = SimpleNamespace(cluster=ClusterSettings(**settings), members=["x"])
        self.rank, self.migration, self.heard = rank, Migration(rank, size), Counter()
        first = Elite(-1, np.zeros(16, np.uint8), "first", size)
        self.pool = Pool(PoolSettings(), first, np.arange(0), lambda elite: True)

    def find(self, score, tier=1):
        self.pool.offer(Elite(score, (score >> np.arange(16) & 1).astype(np.uint8), "x", self.rank), tier)

    def welcome(self, elite, tier):
        self.heard[elite.score] += 1
        self.pool.offer(elite, tier, is_migrant=True)


def migrate(ranks, turn):
    messages = [rank.migration.outgoing(rank, turn) for rank in ranks]
    for i, (hop, message) in enumerate(messages):
        receiver = ranks[(i + hop) % len(ranks)]
        receiver.migration.take_in(receiver, message)
    return messages[0][1].nbytes


@given(st.integers(2, 13), st.sampled_from(["doubling", "ring"]), st.integers(0, 5))
def test_every_rank_gets_each_elite_once_and_never_its_own(size, topology, first_turn):
    ranks = [Rank(rank, size, topology=topology) for rank in range(size)]
    for rank in ranks:
        rank.find(rank.rank)
    for turn in range(first_turn, first_turn + 2 * size):
        migrate(ranks, turn)
    assert all(rank.heard == Counter(set(range(size)) - {rank.rank}) for rank in ranks)


@pytest.mark.parametrize("size", [2, 64])
def test_traffic_does_not_grow_with_the_ranks_and_the_best_get_through_a_flood(size):
    ranks, sizes = [Rank(rank, size, migrants=2) for rank in range(size)], set()
    ranks[0].find(60_000)
    for turn in range(6):
        for rank in ranks:
            rank.find(6 * rank.rank + turn)
        sizes.add(migrate(ranks, turn))
    assert sizes == {2 * 26} and all(rank.pool.best.score == 60_000 for rank in ranks)
    assert max(rank.migration.waiting.nbytes for rank in ranks) <= 10 * 26


def test_a_migrant_that_is_a_new_best_rewards_the_member_that_found_it():
    portfolio = portfolio_for("maxcut", graph_for("maxcut"), **SEARCH_ALONE)
    best = portfolio.pool.best
    labels = portfolio.instance.project(gpusearch.solve(graph_for("maxcut"), rounds=0).solution)
    gain = portfolio.instance.score(labels) - best.score
    portfolio.welcome(Elite(best.score + gain, labels, "population", 3), 0)
    assert dict(zip(portfolio.config.members, portfolio.scheduler.gains, strict=True))["population"] == gain > 0
