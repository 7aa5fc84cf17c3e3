"""Stated constraints and integer variables, against brute force in exact fractions."""

import itertools
from fractions import Fraction

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import gpusearch
from bench.programs import generate
from gpusearch import InfeasibleError, InputError
from gpusearch.run.samples import constrained_model
from gpusearch.sampler import GpusearchSampler
from tests.support import BY_SEARCH, QUICK, examples, saved_state

DOMAINS = [
    ("BINARY", 0, 1),
    ("BINARY", 0, 1),
    ("SPIN", -1, 1),
    ("INTEGER", -2, 1),
    ("INTEGER", 3, 6),
    ("INTEGER", 2, 2),
]


@st.composite
def small_models(draw):
    """A dimod model, and the value of each of its feasible solutions. Some have none, and some rows are empty."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 6))
    unit, domains = draw(st.sampled_from([1, Fraction(1, 10), Fraction(1, 3)])), rng.integers(len(DOMAINS), size=n)
    model, objective, ranges = dimod.CQM(), dimod.QM(), []
    for v, (kind, low, high) in enumerate(DOMAINS[i] for i in domains):
        objective.add_variable(kind, v, **{"lower_bound": low, "upper_bound": high} if kind == "INTEGER" else {})
        ranges.append(range(low, high + 1, 1 + (kind == "SPIN")))
    linear, terms = rng.integers(-9, 10, n), np.triu(rng.integers(-5, 6, (n, n)))
    terms[domains < 3, domains < 3] = 0
    objective.add_linear_from((v, float(term * unit)) for v, term in enumerate(linear.tolist()))
    objective.add_quadratic_from((v, u, float(terms[v, u] * unit)) for v, u in np.argwhere(terms).tolist())
    objective.offset = 2
    model.set_objective(objective)
    points = np.array([*itertools.product(*ranges)])
    is_feasible = np.ones(len(points), bool)
    for _ in range(draw(st.integers(0, 4))):
        row = rng.integers(-4, 5, n) * (rng.random(n) < rng.choice([0, 0.6, 1], p=[0.1, 0.5, 0.4]))
        sense, limit = rng.choice(["<=", ">=", "=="]), int(rng.choice(points) @ row + rng.choice([0, 0, 0, 1, -2]))
        model.add_constraint([(v, float(a * unit)) for v, a in enumerate(row.tolist())], sense, float(limit * unit))
        is_feasible &= {"<=": np.less_equal, ">=": np.greater_equal, "==": np.equal}[sense](points @ row, limit)
    return model, {tuple(x.tolist()): float(int(x @ terms @ x + linear @ x) * unit + 2) for x in points[is_feasible]}


@examples(200)
@given(small_models(), st.booleans(), st.sampled_from([{}, BY_SEARCH]))
def test_a_small_model_ends_with_its_optimum_or_a_proof_that_it_has_none(case, maximize, how):
    model, values = case
    if not values:
        with pytest.raises(InfeasibleError, match="is infeasible"):
            gpusearch.solve(model, "qubo", rounds=30, **how)
        return
    result = gpusearch.solve(model, "qubo", maximize=maximize, rounds=30, **how)
    best = (max if maximize else min)(values.values())
    assert result.value == pytest.approx(values[tuple(result.solution.tolist())]) == pytest.approx(best)
    assert result.stop_reason == "optimal" or best == pytest.approx(0)  # rounded terms that cancel allow no claim


@examples(60)
@given(small_models())
def test_the_annealer_alone_finds_the_optimum_and_claims_no_infeasibility_without_a_proof(case):
    model, values = case
    try:
        result = gpusearch.solve(model, "qubo", rounds=12, **QUICK)
    except InfeasibleError as error:
        assert not values
        assert ("may exist" in str(error)) == (error.nearest is not None)
    else:
        assert result.value == pytest.approx(min(values.values()))


@examples(100)
@given(small_models(), st.integers(2, 12), st.integers(0, 99), st.sampled_from([{}, BY_SEARCH]))
def test_the_best_solutions_with_a_fixed_variable_are_those_of_brute_force(case, count, choice, how):
    model, values = case
    if values:
        label = [*values][choice % len(values)][0]
        expected = sorted(value for x, value in values.items() if x[0] == label)[:count]
        result = gpusearch.solve(model, "qubo", fixed={0: label}, solutions=count, rounds=5, **how)
        assert list(result.values) == pytest.approx(expected)
        assert [values[x] for x in dict.fromkeys(map(tuple, result.solutions.tolist()))] == pytest.approx(expected)


@examples(60)
@given(small_models())
def test_the_checker_accepts_just_the_feasible_solutions(case):
    model, values = case
    ranges = [range(int(model.lower_bound(v)), int(model.upper_bound(v)) + 1) for v in model.variables]
    for x in itertools.islice(itertools.product(*ranges), 30):
        if x in values:
            assert gpusearch.check(model, "qubo", x) == pytest.approx(values[x])
        else:
            with pytest.raises(InfeasibleError):
                gpusearch.check(model, "qubo", x)


def test_scipys_constraints_apply_to_a_matrix_and_to_the_checker():
    profits, rows = (
        -np.diag([6, 5, 4, 3]),
        [LinearConstraint([4, 3, 2, 2], ub=7), LinearConstraint([[1, 1, 0, 0]], 1, 1)],
    )
    result = gpusearch.solve(profits, "qubo", constraints=rows)
    assert (result.value, result.solution.tolist(), result.stop_reason) == (-12, [0, 1, 1, 1], "optimal")
    with pytest.raises(InfeasibleError, match="row 0 is 8, over its limit of 7"):
        gpusearch.check(profits, "qubo", [1, 0, 1, 1], constraints=rows)
    with pytest.raises(InputError, match="3 columns, but the model has 4"):
        gpusearch.solve(profits, "qubo", constraints=LinearConstraint([1, 1, 1], 0, 1))
    with pytest.raises(InputError, match="only to the problem qubo"):
        gpusearch.solve([(0, 1)], constraints=rows)


def pigeons(holes):
    """One more pigeon than holes."""
    each, one = np.kron(np.eye(holes + 1), np.ones(holes)), np.kron(np.ones(holes + 1), np.eye(holes))
    return {"graph": np.eye(each.shape[1]), "constraints": [LinearConstraint(each, 1, 1), LinearConstraint(one, ub=1)]}


def test_without_a_proof_it_only_says_that_it_found_nothing_and_saves_a_run_without_a_result(tmp_path):
    with pytest.raises(InfeasibleError, match=r"found no feasible.*row \d+ is \d+, over its limit of 1") as raised:
        gpusearch.solve(problem="qubo", rounds=8, checkpoint=tmp_path / "run.h5", **pigeons(22))
    assert raised.value.nearest.sum() == 23
    with pytest.raises(InfeasibleError, match="no feasible solution yet"):
        gpusearch.load(tmp_path / "run.h5")
    with pytest.raises(InfeasibleError, match="is infeasible"):
        gpusearch.solve(problem="qubo", rounds=200, **pigeons(6))


def test_what_is_not_solved_is_refused_by_name():
    x, y = dimod.Binaries("xy")
    for message, objective, constraint, options in [
        ("'z' is continuous", x + dimod.Real("z"), x <= 1, {}),
        ("'c' is quadratic", x + y, x * y <= 0, {}),
        ("'c' is soft", x + y, x + y <= 1, {"weight": 2}),
    ]:
        model = dimod.CQM()
        model.set_objective(objective), model.add_constraint(constraint, label="c", **options)
        with pytest.raises(InputError, match=message):
            gpusearch.solve(model, "qubo")


def test_the_sampler_marks_what_is_feasible():
    model, (x, y), i = dimod.CQM(), dimod.Binaries("xy"), dimod.Integer("i", upper_bound=500)
    model.set_objective(x - 2 * y - i), model.add_constraint(x + y + i <= 300)
    samples = GpusearchSampler().sample_cqm(model, num_reads=3)
    assert samples.record.energy.tolist() == [-301, -300, -300] and samples.record.is_feasible.all()
    model.add_constraint(x + y >= 3)
    samples = GpusearchSampler().sample_cqm(model)
    assert not samples.first.is_feasible and "infeasible" in samples.info["message"]


def test_a_knapsack_and_an_assignment_beyond_enumeration_reach_their_optima():
    from scipy.optimize import linear_sum_assignment

    rng = np.random.default_rng(0)
    (sizes, worths), best = rng.integers(20, 60, (2, 120)), np.zeros(1501, int)
    for size, worth in zip(sizes, worths, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + worth)
    costs, ones, eye = rng.integers(99, size=(22, 22)), np.ones(22), np.eye(22)
    lines = LinearConstraint(np.vstack([np.kron(eye, ones), np.kron(ones, eye)]), 1, 1)
    for terms, rows, optimum in [
        (-worths, LinearConstraint(sizes, ub=1500), -best[-1]),
        (costs.ravel(), lines, costs[linear_sum_assignment(costs)].sum()),
    ]:
        assert gpusearch.solve(np.diag(terms), "qubo", constraints=rows, target=optimum, rounds=150).value == optimum


@pytest.mark.parametrize("name", ["gap:40x4", "cover:400x80", "portfolio:30", "sparse:6000x1200"])
def test_the_first_answer_is_feasible(name):
    model = generate(name, 1)
    result = gpusearch.solve(model.for_dimod(), "qubo", rounds=0)
    assert model.value(result.solution) == result.value


def test_a_run_resumes_bit_for_bit_with_its_rows_its_fixed_variables_and_its_solutions(tmp_path):
    options = {"fixed": {40: 1, 23: 7}, "solutions": 5, "trajectories": 2, "settings": {"search.effort": 2_000_000}}
    straight = gpusearch.solve(constrained_model(90, 0.1), "qubo", rounds=30, checkpoint=tmp_path / "a", **options)
    saved = gpusearch.solve(constrained_model(90, 0.1), "qubo", rounds=13, checkpoint=tmp_path / "b", **options)
    np.testing.assert_array_equal(gpusearch.load(tmp_path / "b").solutions, saved.solutions)
    resumed = gpusearch.resume(tmp_path / "b", rounds=17)
    np.testing.assert_equal(saved_state(tmp_path / "b"), saved_state(tmp_path / "a"))
    assert resumed.value == straight.value and resumed.solutions[:, [40, 23]].tolist() == [[1, 7]] * 5
    assert gpusearch.resume(tmp_path / "b", rounds=2, trajectories=3).value <= resumed.value
