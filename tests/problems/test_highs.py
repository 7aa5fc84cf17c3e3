"""HiGHS as a member: what it is asked, that its solutions are checked, and that runs with it replay."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import InfeasibleError
from gpusearch.backends.child import Child
from gpusearch.portfolio.provers import Hint
from gpusearch.problems.constrained import highs

ALONE = {"threads": 1, "backend": "cpu", "settings": {"search.effort": 200_000}}


@pytest.fixture(autouse=True)
def short_steps(monkeypatch):
    """HiGHS's steps are then due after little search."""
    monkeypatch.setattr(highs, "LEAST_STEP_COST", 500_000)
    monkeypatch.setattr(highs, "STEP_COST_OF_ENTRY", 0)


@pytest.fixture
def started(monkeypatch):
    children, start = set(), Child.start
    monkeypatch.setattr(Child, "start", lambda child: children.add(process := start(child)) or process)
    return children


def equalities(n=150):
    """So many dense ones that the linear relaxation has a single solution, while local search finds none."""
    rng = np.random.default_rng(1)
    matrix, solution = rng.integers(-30, 31, (100, n)), rng.integers(2, size=n)
    return LinearConstraint(matrix, matrix @ solution, matrix @ solution), solution


@pytest.mark.parametrize("objective", [np.eye(150), np.ones((150, 150))], ids=["linear", "quadratic"])
def test_it_finds_what_the_search_does_not_and_claims_nothing(objective, started):
    rows, solution = equalities()
    without = ALONE | {"settings": ALONE["settings"] | {"search.prove": False}}
    with pytest.raises(InfeasibleError, match="found no feasible"):
        gpusearch.solve(objective, "qubo", constraints=rows, rounds=60, **without)
    assert not started
    result = gpusearch.solve(objective, "qubo", constraints=rows, rounds=60, **ALONE)
    assert (result.found_by, result.stop_reason) == ("highs", "rounds")
    assert result.solution.tolist() == solution.tolist()
    assert [process.poll() is not None for process in started] == [True]


def knapsacks():
    rng = np.random.default_rng(2)
    sizes = rng.integers(1, 1000, (5, 120)) / 7
    profits = np.diag(-(sizes.sum(axis=0) + rng.integers(1, 300, 120)).astype(int))
    return {"graph": profits, "problem": "qubo", "constraints": LinearConstraint(sizes, ub=sizes.sum(axis=1) / 4)}


def test_a_run_replays_and_resumes_exactly(tmp_path):
    whole = gpusearch.solve(**knapsacks(), rounds=120, **ALONE)
    assert "highs" in {step.member for step in whole.history}
    for first in (15, 50):
        gpusearch.solve(**knapsacks(), rounds=first, checkpoint=tmp_path / "run.h5", overwrite=True, **ALONE)
        resumed = gpusearch.resume(tmp_path / "run.h5", rounds=120 - first, threads=1, backend="cpu")
        assert [step[1:] for step in resumed.history] == [step[1:] for step in whole.history]
        assert resumed.members == whole.members


def test_a_quadratic_model_that_has_a_solution_starts_no_process(started):
    model = knapsacks()
    model["graph"][0, 1] = 5
    gpusearch.solve(**model, rounds=60, **ALONE)
    assert not started


def test_a_solution_that_breaks_a_row_is_not_taken(monkeypatch):
    def everything(instance, is_linear, child):
        yield Hint(instance.labels(instance.program.spans))

    monkeypatch.setattr(highs, "_steps", everything)
    assert "highs" not in {step.member for step in gpusearch.solve(**knapsacks(), rounds=60, **ALONE).history}
