"""Rows mean what they say: fractions beside huge coefficients and wide integers, against exact fractions."""

import itertools
import math
from fractions import Fraction

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import GpusearchWarning, InfeasibleError
from gpusearch.formats.constrained import from_dimod
from gpusearch.search.programs.translation import Translation
from tests.support import BY_SEARCH, examples

COEFFICIENTS = [Fraction(1, 3), Fraction(1, 60), Fraction(1, 10), Fraction(1, 2), Fraction(1), Fraction(7)]


def stated(objective, *rows):
    model = dimod.CQM()
    model.set_objective(objective)
    for row in rows:
        model.add_constraint(row)
    return model


def dot(coefficients, x):
    return sum(a * v for a, v in zip(coefficients, x, strict=True))


def mixed_model(seed):
    """Three narrow integers, which may have a coefficient of 10¹⁰, and a wide one. Every row is tight or nearly."""
    rng = np.random.default_rng(seed)
    domains = [(0, 1), (-2, 2), (0, 3), (0, int(rng.choice([30_000, 10**6])))]
    witness, rows = [int(rng.integers(low, high + 1)) for low, high in domains], []
    for _ in range(rng.integers(1, 4)):
        a = [COEFFICIENTS[rng.integers(6)] * int(rng.choice([-1, 1])) for _ in domains]
        if rng.random() < 0.4:
            a[rng.integers(3)] = Fraction(int(rng.choice([-1, 1])) * 10**10)
        rows.append((a, str(rng.choice(["<=", ">=", "=="])), dot(a, witness) + Fraction(int(rng.random() < 0.2), 60)))
    costs = rng.integers(-9, 10, 4).tolist()
    x = [dimod.Integer(v, lower_bound=low, upper_bound=high) for v, (low, high) in enumerate(domains)]
    model = stated(dot(costs, x))
    for a, sense, limit in rows:
        model.add_constraint(dot(map(float, a), x), sense, float(limit))
    return model, domains, rows, costs


def extreme_solutions(domains, rows):
    """For each choice of the narrow integers, the least and the most that the wide one can be."""
    for narrow in itertools.product(*(range(low, high + 1) for low, high in domains[:-1])):
        low, high = domains[-1]
        for a, sense, limit in rows:
            end = (limit - dot(a[:-1], narrow)) / a[-1]
            if sense == "==" or (sense == "<=") == (a[-1] > 0):
                high = min(high, math.floor(end))
            if sense == "==" or (sense == "<=") != (a[-1] > 0):
                low = max(low, math.ceil(end))
        if low <= high:
            yield [*narrow, low], [*narrow, high]


@examples(300)
@given(st.integers(0, 2**32))
def test_the_checker_and_the_program_agree_with_fractions(seed):
    source, domains, rows, _ = mixed_model(seed)
    model = from_dimod(source)
    for least, most in extreme_solutions(domains, rows):
        translation = Translation(model, -1)
        for solution, step in ((least, -1), (most, 1)):
            gpusearch.check(model, "qubo", solution)
            values = translation.project(np.array(solution))
            assert translation.lift(values).tolist() == solution and not translation.program.broken(values)
            with pytest.raises(InfeasibleError):
                gpusearch.check(model, "qubo", [*solution[:-1], solution[-1] + step])


@examples(120)
@given(st.integers(0, 2**32))
def test_no_claim_is_false(seed):
    source, domains, rows, costs = mixed_model(seed)
    optimum = min((dot(costs, x) for pair in extreme_solutions(domains, rows) for x in pair), default=None)
    try:
        result = gpusearch.solve(source, "qubo", rounds=10, threads=1)
    except InfeasibleError as error:
        assert optimum is None or "is infeasible" not in str(error)
        return
    x = result.solution.tolist()
    for a, sense, limit in rows:
        assert {"<=": dot(a, x) <= limit, ">=": dot(a, x) >= limit, "==": dot(a, x) == limit}[sense]
    assert result.bound is None or result.bound <= optimum
    assert result.stop_reason != "optimal" or result.value == optimum


@pytest.mark.parametrize("options", [{}, BY_SEARCH])
@pytest.mark.parametrize("big", [1e9, 1e10 / 3, 1e12 + 0.5])
def test_a_big_m_hides_no_unit(big, options):
    made, is_open = dimod.Integer("made", upper_bound=10), dimod.Binary("open")
    closed = stated(100 * is_open - 3 * made, 0.5 * made - big * is_open <= 0)
    full = stated(-100 * is_open - made, 0.5 * made + big * is_open <= big + 1)
    assert [gpusearch.solve(one, "qubo", rounds=20, **options).value for one in (closed, full)] == [0, -102]


def test_minutes_as_hours_add_up():
    x, y = (dimod.Integer(name, upper_bound=30_000) for name in "xy")
    assert gpusearch.solve(stated(x + y, x / 60 + y / 60 == 300), "qubo", rounds=5).value == 18_000


def test_twelve_digits_stand_for_a_third():
    x = dimod.Integer("x", upper_bound=10**6)
    assert gpusearch.solve(stated(x, 0.333333333333 * x == 100_000), "qubo", rounds=5).value == 300_000


def test_what_only_the_rounded_rows_accept_is_no_answer():
    x, y = dimod.Integer("x", lower_bound=10**9 - 1, upper_bound=10**9), dimod.Integer("y", upper_bound=10**6)
    model = stated(-y - 10**6 * x, 2.0**40 * x + y / 3 <= 2.0**40 * 10**9)
    assert Translation(from_dimod(model), -1).rounds_rows
    result = gpusearch.solve(model, "qubo", rounds=20, threads=1)
    assert result.sample["x"] < 10**9 or result.sample["y"] == 0


def test_whole_rows_are_exact_beyond_floats():
    row = LinearConstraint(np.array([2**53, 1]), ub=2**53)
    with pytest.raises(InfeasibleError, match=r"over its limit .* by 1"):
        gpusearch.check(np.eye(2), "qubo", [1, 1], constraints=row)


@pytest.mark.parametrize("solutions", [1, 3])
def test_working_bounds_prove_nothing(solutions):
    x, y = dimod.Integer("x"), dimod.Integer("y")
    for model, value in [
        (stated(5 * x + 4 * y, 2 * x + 3 * y >= 7), 12),
        (stated((x - 5000) ** 2 + y), 0),
        (stated(x, x - 1000 * y >= 0, y + dimod.Binary("z") >= 50), 49_000),
    ]:
        with pytest.warns(GpusearchWarning, match="working bound"):
            result = gpusearch.solve(model, "qubo", rounds=20, threads=1, solutions=solutions)
        assert (result.value, result.stop_reason, result.bound) == (value, "rounds", None)
    with pytest.warns(GpusearchWarning), pytest.raises(InfeasibleError, match="found no feasible"):
        gpusearch.solve(stated(x, x - y >= 1, y - x >= 1), "qubo", rounds=20, threads=1)


def test_the_nearest_solution_is_near():
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 10**12, 60)
    wanted = int(sizes[::2].sum())
    with pytest.raises(InfeasibleError) as raised:
        gpusearch.solve(np.eye(60), "qubo", constraints=LinearConstraint(sizes, wanted, wanted), rounds=5, threads=1)
    assert abs(sizes @ raised.value.nearest - wanted) < sizes.max() / 10
