"""What a user is told of false scores and idle settings, and how names reach the terminal."""

import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import GpusearchWarning
from gpusearch.portfolio.members import Member
from tests.support import QUICK, graph_for, portfolio_for, random_graph

SPARSE, DENSE = graph_for("maxcut"), random_graph(100, 0.6, weights=(-3, 1, 2))
KNAPSACK = {"constraints": LinearConstraint(np.arange(80) + 9, ub=700)}


def test_a_false_score_is_dropped_with_one_warning_and_the_search_goes_on(monkeypatch):
    honest, lies = Member.elite, [10**6] * 3
    monkeypatch.setattr(Member, "elite", lambda self, score, *rest: honest(self, score + (lies or [0]).pop(), *rest))
    with pytest.warns(GpusearchWarning, match="member anneal, on the back end cpu, reported a false score") as heard:
        result = gpusearch.solve(SPARSE, algorithm="anneal", rounds=40, **QUICK)
    assert len(heard) == 1 and not lies and result.found_by == "anneal"


def test_a_migrants_false_score_names_its_rank_and_that_ranks_back_end():
    portfolio = portfolio_for("maxcut", SPARSE)
    portfolio.recount.backends[1] = {"hunt": "cuda"}
    best = portfolio.pool.best
    with pytest.warns(GpusearchWarning, match="hunt of rank 1, on the back end cuda"):
        portfolio.welcome(best._replace(score=best.score + 1, member="hunt", rank=1), 0)
    assert portfolio.pool.best is best and not portfolio.pool.tiers[0]


@pytest.mark.parametrize(
    ("problem", "graph", "options", "key", "value", "why"),
    [
        ("maxcut", SPARSE, {}, "tabu.tenure", 0.3, "left out"),
        ("maxcut", SPARSE, {}, "dense.sweeps", 7, "left out"),
        ("maxcut", DENSE, {}, "dense.merges", 7, "does not use it"),
        ("maxcut", DENSE, {}, "contraction.hot", 1.0, "does not use it"),
        ("maxcut", SPARSE, {"solutions": 3}, "search.reduce", True, "several solutions"),
        ("maxcut", SPARSE, {"algorithm": "pts"}, "search.loyalty", 0.5, "one member"),
        ("maxcut", SPARSE, {}, "search.widen", False, "2 trajectories"),
        ("maxcut", SPARSE, {}, "cluster.migrants", 3, "one rank"),
        ("maxcut", SPARSE, {}, "pool.growth", 3, "earlier release"),
        ("qubo", -np.eye(80), KNAPSACK, "anneal.pressure", 5.0, "does not use it"),
        ("bisection", graph_for("bisection"), {}, "search.reduce", False, "no reductions"),
    ],
)
def test_a_setting_that_changes_nothing_gets_a_warning(problem, graph, options, key, value, why):
    def solve(**more):
        return gpusearch.solve(graph, problem, rounds=12, **QUICK | {"settings": QUICK["settings"] | more}, **options)

    with pytest.warns(GpusearchWarning, match=f"the setting {key} has no effect.*{why}"):
        changed = solve(**{key: value})
    with warnings.catch_warnings(action="error"):
        plain = solve()
    assert changed.members == plain.members and np.array_equal(changed.solutions, plain.solutions)


@pytest.mark.filterwarnings("error")
def test_settings_that_take_effect_get_none():
    settings = {"anneal.pressure": 5.0, "tabu.share": 0, "dense.unless": "dense", "search.reduce": False}
    assert "dense" in gpusearch.solve(SPARSE, rounds=1, **QUICK | {"settings": settings}).members
    only_dense = QUICK | {"settings": {"anneal.degrees": [900, 999]}}
    assert "anneal" not in gpusearch.solve(graph_for("separator"), "separator", rounds=1, **only_dense).members


def test_options_for_saving_need_a_checkpoint():
    with pytest.warns(GpusearchWarning, match="without a checkpoint"):
        gpusearch.solve([(0, 1)], checkpoint_every=5)


def test_a_name_cannot_command_the_terminal(cli, tmp_path):
    name = "\x1b[31m\x9bred"
    (tmp_path / "graph.csv").write_text(f"source,target\n{name},b\nb,c\nc,d\n")
    (tmp_path / "pins").write_text(f"{name} 0\nb 1\n")
    status, out, error = cli("separator", tmp_path / "graph.csv", "--fixed", tmp_path / "pins")
    assert status == 1 and r"\x1b[31m\x9bred" in error and (out + error).replace("\n", "").isprintable()
    with pytest.raises(gpusearch.InfeasibleError, match=r"\\x1b"):
        gpusearch.check([(name, "b")], "maxcut", [0, 1], fixed={name: 1})
