"""Where the work goes, with members that are made up to pay early, late or never."""

from dataclasses import dataclass

import numpy as np
import pytest

import gpusearch
from gpusearch.backends import cores
from gpusearch.backends.cpu import CpuBackend
from gpusearch.portfolio import config
from gpusearch.portfolio.instance import Preparation
from gpusearch.portfolio.jobs import HostMember
from gpusearch.portfolio.recombination import CrossoverSettings, Recombiner
from gpusearch.portfolio.recount import Recount
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.portfolio.scheduler import Scheduler
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run.task import Task
from tests.support import graph_for

EFFORT = 10**6


@pytest.fixture(autouse=True)
def _made_up_scores_count(monkeypatch):
    monkeypatch.setattr(Recount, "confirms", lambda *_: True)


def made_up(score_at, cost=EFFORT, base=HostMember):
    """A member whose jobs each take `cost`, and bring `score_at(the portfolio's round, the job)`."""

    class MadeUp(base):
        Settings = CrossoverSettings if base is Recombiner else dataclass(type("Settings", (), {}))
        portfolio = None

        @classmethod
        def first_cost(cls, instance, settings):
            return cost

        def perform(self, job):
            for _ in range(8):
                yield cost // 8
            return 0, np.random.default_rng(job.seed).integers(2, size=self.instance.size, dtype=np.uint8)

        def elite(self, score, labels, parents=()):
            return super().elite(10**6 + score_at(self.portfolio.rounds, parents), labels, parents)

    return MadeUp


def portfolio_of(**kinds):
    problem, chosen = PROBLEMS["maxcut"], config.load(PROBLEMS["maxcut"], "pts", None, {"search.effort": EFFORT})
    chosen.members.clear()
    chosen.members.update(
        {name: config.MemberConfig(config.CommonSettings(name), (x,), x.Settings()) for name, x in kinds.items()}
    )
    portfolio = Portfolio(Task(graph_for("maxcut"), problem, Variant()).instance(Preparation()), chosen, 0, 0)
    for kind in kinds.values():
        kind.portfolio = portfolio
    portfolio.begin(CpuBackend(1), 1)
    return portfolio


def shares_until(portfolio, rounds):
    before = portfolio.work.copy()
    while portfolio.rounds < rounds:
        portfolio.play_round()
    return dict(zip(portfolio.config.members, (portfolio.work - before) / (portfolio.work - before).sum(), strict=True))


def test_a_useless_member_loses_its_work_but_does_not_starve():
    portfolio = portfolio_of(useful=made_up(lambda now, _: now), useless=made_up(lambda now, _: 0))
    shares_until(portfolio, 50)
    assert 0.01 < shares_until(portfolio, 400)["useless"] < 0.15


def test_a_member_that_pays_only_late_gets_its_work_back():
    early, late = made_up(lambda now, _: min(now, 200)), made_up(lambda now, _: now * (now > 200))
    portfolio = portfolio_of(early=early, late=late)
    shares_until(portfolio, 50)
    assert shares_until(portfolio, 200)["late"] < 0.15
    shares_until(portfolio, 400)
    assert shares_until(portfolio, 600)["late"] > 0.8


def test_a_stalled_search_goes_back_to_the_shares_of_its_config():
    portfolio = portfolio_of(once=made_up(lambda now, _: min(now, 50)), never=made_up(lambda now, _: 0))
    shares_until(portfolio, 900)
    assert shares_until(portfolio, 1100)["never"] == pytest.approx(0.5, abs=0.05)


def test_a_member_with_long_jobs_is_tried_although_a_quick_one_keeps_gaining():
    quick, slow = made_up(lambda now, _: now), made_up(lambda now, _: 10 * now, 40 * EFFORT)
    portfolio = portfolio_of(quick=quick, slow=slow)
    assert shares_until(portfolio, 30)["slow"] == 0
    shares_until(portfolio, 120)
    assert portfolio.pool.best.member == "slow" and shares_until(portfolio, 400)["slow"] > 0.7


def test_the_maker_of_the_parents_is_rewarded_for_what_recombination_finds():
    child = made_up(lambda now, parents: parents[0].score - 10**6 + 5, EFFORT // 8, Recombiner)
    portfolio = portfolio_of(near=made_up(lambda now, _: now), far=made_up(lambda now, _: -(10**5)), crossover=child)
    shares_until(portfolio, 100)
    shares = shares_until(portfolio, 400)
    assert portfolio.pool.best.member == "crossover" and shares["near"] > 5 * shares["far"]


def test_a_member_that_gains_runs_again_at_once_although_it_was_charged_at_a_low_weight():
    scheduler = Scheduler(np.ones(2), 0.05, np.zeros(2), np.zeros(2, bool))
    scheduler.charge(0, 10)
    scheduler.reward(1, np.array([1.0, 0]))
    scheduler.charge(1, 10)
    assert scheduler.clocks[1] > 5 * scheduler.clocks[0]
    scheduler.reward(100, np.array([0, 1.0]))
    assert scheduler.choose(np.ones(2, bool), np.full(2, 2.0)) == 1


def test_a_trial_lasts_until_the_first_result_even_if_its_cost_was_underrated():
    quick, slow = made_up(lambda now, _: now), made_up(lambda now, _: 10 * now, 40 * EFFORT)
    slow.first_cost = classmethod(lambda *_: EFFORT)
    portfolio = portfolio_of(quick=quick, slow=slow)
    shares_until(portfolio, 120)
    assert portfolio.pool.best.member == "slow"


@pytest.mark.parametrize(("distance", "share"), [(3, 0.5), (1000, 0.05)])
def test_in_a_stalled_search_only_a_member_that_is_hopelessly_behind_loses_its_share(distance, share):
    portfolio = portfolio_of(near=made_up(lambda *_: 0), far=made_up(lambda *_: 1 - distance))
    portfolio.instance.bound = 10**6 + 1
    shares_until(portfolio, 200)
    assert shares_until(portfolio, 600)["far"] == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("threads", [1, 3])
def test_there_is_a_trajectory_for_each_thread(threads):
    assert gpusearch.solve(graph_for("maxcut", 500), rounds=1, threads=threads, backend="cpu").trajectories == threads


@pytest.mark.parametrize(
    ("line", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/job", {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_threads(tmp_path, monkeypatch, line, files, expected):
    for name, content in (files | {"cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    for name in ("PROCESS", "CGROUPS"):
        monkeypatch.setattr(f"gpusearch.memory.{name}", tmp_path)
    monkeypatch.setattr(cores, "usable_core_set", lambda: set(range(64)))
    assert gpusearch.solve(graph_for("maxcut", 500), rounds=0, backend="cpu").trajectories == expected
