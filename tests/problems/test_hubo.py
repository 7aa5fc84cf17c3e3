"""Polynomials and formulas, against enumeration in exact fractions and against dimod."""

import itertools
import math
from fractions import Fraction

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from bench.polynomials import generate
from gpusearch import InfeasibleError, InputError
from gpusearch.polynomial import Polynomial
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run.samples import polynomial
from gpusearch.run.task import Task
from gpusearch.sampler import GpusearchSampler
from tests.support import BY_SEARCH, assert_same_run, examples, saved_state


@st.composite
def small_models(draw):
    """A model, and the value of each feasible labelling. Terms may be empty, recur, and repeat a variable."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 7))
    kind, unit = draw(st.sampled_from(["bits", "spins", "clauses"])), draw(st.sampled_from([1, 0.1, math.pi, 2**55]))
    terms = [rng.integers(n, size=size).tolist() for size in rng.choice(6, rng.integers(14), p=[0.05] + [0.19] * 5)]
    negated = [((rng.random(len(term)) < 0.5) & (kind == "clauses")).tolist() for term in terms]
    is_hard = (rng.random(len(terms)) < 0.3) & (kind == "clauses")
    weights = (rng.integers(0 if kind == "clauses" else -9, 10, len(terms)) * ~is_hard * unit).tolist()
    values = {}
    for bits in itertools.product((0, 1), repeat=n):
        if kind == "clauses":
            factors = [
                all(bits[v] == no for v, no in zip(*each, strict=True)) for each in zip(terms, negated, strict=True)
            ]
        else:
            factors = [math.prod(2 * bits[v] - 1 if kind == "spins" else bits[v] for v in term) for term in terms]
        if not any(itertools.compress(factors, is_hard)):
            values[bits] = sum(Fraction(weight) * factor for weight, factor in zip(weights, factors, strict=True))
    flat = {"is_negated": kind == "clauses" and [*itertools.chain(*negated)], "is_hard": is_hard}
    return Polynomial.of(kind, n, [*map(len, terms)], [*itertools.chain(*terms)], weights, **flat), values


def close(exact):
    return pytest.approx(float(exact), rel=1e-12, abs=1e-12)


@examples(100)
@given(small_models())
def test_the_checker_gives_each_labelling_its_value_or_refuses_it(case):
    model, values = case
    for bits in itertools.product((0, 1), repeat=model.n):
        if bits in values:
            assert gpusearch.check(model, "hubo", bits) == close(values[bits])
        else:
            with pytest.raises(InfeasibleError, match="hard clause"):
                gpusearch.check(model, "hubo", bits)


@examples(200)
@given(small_models(), st.booleans(), st.sampled_from([{}, BY_SEARCH]), st.sampled_from([{}, {0: 0}, {0: 1}]))
def test_a_small_model_ends_with_its_optimum_and_a_true_bound(case, maximize, how, fixed):
    model, values = case
    values = [value for bits, value in values.items() if bits[0] == fixed.get(0, bits[0])]
    maximize &= model.kind != "clauses"
    options = {"maximize": maximize, "fixed": fixed, "rounds": 3, "seed": 1, **how}
    if not values:
        with pytest.raises(InfeasibleError, match="no feasible solution|is infeasible" if how else "is infeasible"):
            gpusearch.solve(model, "hubo", **options)
        return
    result, best = gpusearch.solve(model, "hubo", **options), max(values) if maximize else min(values)
    assert result.problem == "hubo" and result.value == close(best)
    assert result.bound is None or (result.bound - result.value) * (1 if maximize else -1) >= 0
    assert how or result.stop_reason == "optimal" or isinstance(result.value, float)


@examples(100)
@given(small_models())
def test_the_searchs_scores_order_the_labellings_as_their_values_do(case):
    model, values = case
    if values:
        instance = Task(model, PROBLEMS["hubo"], Variant()).instance(Preparation())
        for bits in itertools.product((0, 1), repeat=model.n):
            score = instance.score(instance.project(np.array(bits, np.uint8)))
            assert (score >= instance.least_feasible) == (bits in values)
            if bits in values:
                assert float(instance.scale.merit(score)) == pytest.approx(-float(values[bits]), rel=1e-5, abs=1e-4)
                assert instance.ceiling >= -values[bits] and score <= instance.bound


@examples(60)
@given(small_models(), st.integers(2, 9), st.sampled_from([{}, BY_SEARCH]))
def test_the_best_solutions_are_those_of_enumeration(case, count, how):
    model, values = case
    if values:
        result = gpusearch.solve(model, "hubo", solutions=count, rounds=8, seed=1, **how)
        listed = [values[tuple(bits)] for bits in result.solutions.tolist()]
        assert [*result.values] == [*map(close, listed)] and len({*map(tuple, result.solutions)}) == len(listed)
        if not how:
            assert [*map(float, listed)] == [*map(close, sorted(values.values())[:count])]


@examples(40)
@given(st.integers(0, 2**32), st.sampled_from(["BINARY", "SPIN"]), st.sampled_from([2, 5]), st.sampled_from([6, 30]))
def test_dimods_polynomial_gives_our_energies(seed, vartype, degree, n):
    rng = np.random.default_rng(seed)
    names = [f"v{i}" if i % 2 else i for i in range(n)]
    terms = {
        tuple(names[v] for v in rng.integers(n, size=rng.integers(degree + 1))): rng.normal() for _ in range(3 * n)
    }
    model = dimod.BinaryPolynomial(terms, vartype)
    result = gpusearch.solve(model, "hubo", rounds=1, solutions=2)
    assert result.value == pytest.approx(model.energy(result.sample))
    assert gpusearch.check(model, "hubo", result.sample) == result.value
    assert ("population" in result.members) == (degree == 2), "a polynomial of degree two gets the QUBO search"
    if n < 10:
        assert result.value == pytest.approx(dimod.ExactPolySolver().sample_poly(model).first.energy)


@pytest.mark.parametrize("independent", [False, True])
def test_the_sampler_takes_polynomials_of_bits_and_of_spins(independent):
    sampler, exact = GpusearchSampler(), dimod.ExactPolySolver()
    terms, fields = {("a", "b", "c"): -2, ("b", "c", "d"): 3, ("a", "d"): 1.5}, {"a": 1, "e": -1}
    options = {"num_reads": 3, "seed": 1, "independent": independent}
    for method, model in (("sample_hubo", [terms | {(): 4}]), ("sample_hising", [fields, terms])):
        ours, theirs = getattr(sampler, method)(*model, **options), getattr(exact, method)(*model)
        assert len(ours) == 3 and ours.vartype is theirs.vartype and set(ours.variables) == set(theirs.variables)
        assert ours.first.energy == theirs.first.energy
        assert ours.first.sample in [*map(dict, theirs.lowest().samples())]
    assert sampler.sample_hising(fields, terms, initial_states=theirs, num_reads=1).first.energy == theirs.first.energy


@pytest.mark.parametrize("name", ["sat:3:300:1100", "glass:3:200:100"])
def test_a_run_is_optimal_once_every_clause_or_term_is_satisfied(name):
    model = generate(name, np.random.default_rng(0))
    result = gpusearch.solve(model, "hubo", rounds=100, seed=1)
    assert (result.stop_reason, result.value) == ("optimal", 0 if model.kind == "clauses" else -model.m)


def test_a_low_autocorrelation_sequence_reaches_its_optimum():
    assert gpusearch.solve(generate("labs:26", np.random.default_rng(0)), "hubo", target=45, rounds=100).value == 45


def test_many_solutions_of_a_formula_beyond_enumeration_all_satisfy_it():
    result = gpusearch.solve(generate("sat:3:80:240", np.random.default_rng(0)), "hubo", solutions=50, rounds=50)
    assert result.values == (0,) * 50 and len(np.unique(result.solutions, axis=0)) == 50


@pytest.mark.parametrize("algorithm", ["portfolio", "anneal", "weighting"])
def test_hard_clauses_hold_against_the_weights(algorithm):
    model = generate("partial:3:18:60", np.random.default_rng(1))
    best = gpusearch.solve(model, "hubo")
    assert best.stop_reason == "optimal" and best.value > 0
    assert gpusearch.solve(model, "hubo", algorithm=algorithm, rounds=20, **BY_SEARCH).value == best.value


@examples(10)
@given(st.integers(0, 2**32))
def test_the_repair_satisfies_the_hard_clauses_of_an_easy_formula_from_any_labels(seed):
    rng = np.random.default_rng(seed)
    task = Task(generate("partial:3:400:1200", rng), PROBLEMS["hubo"], Variant())
    instance, labels = task.instance(Preparation()), rng.integers(2, size=400, dtype=np.uint8)
    score, repaired = instance.made_feasible(labels, seed)
    assert instance.score(labels) < instance.least_feasible
    assert task.evaluate(instance.lift(repaired)) == -instance.scale.merit(score)


@pytest.mark.parametrize(("strength", "is_unfolded"), [(500, True), (1, False)])
def test_a_quadratised_polynomial_is_searched_as_the_polynomial_if_its_penalties_must_hold(strength, is_unfolded):
    rng = np.random.default_rng(0)
    terms = {tuple(rng.choice(9, 3, replace=False).tolist()): int(rng.integers(-9, 10)) for _ in range(25)}
    model = dimod.make_quadratic(terms, strength, "BINARY")
    result = gpusearch.solve(model, "hubo", rounds=10, **BY_SEARCH)
    assert ("population" not in result.members) == is_unfolded
    assert result.value == model.energy(result.sample) == gpusearch.solve(model, "qubo", rounds=50).value


@pytest.mark.parametrize("kind", ["spins", pytest.param("clauses", marks=pytest.mark.wide)])
def test_a_run_resumes_bit_for_bit_as_one_population(kind, tmp_path):
    model, options = polynomial(kind, 70, 9), {"trajectories": 4, "fixed": {3: 1}, "solutions": 3, "seed": 1}
    whole = gpusearch.solve(model, "hubo", rounds=9, checkpoint=tmp_path / "a", **options)
    gpusearch.solve(model, "hubo", rounds=4, checkpoint=tmp_path / "b", **options)
    resumed = gpusearch.resume(tmp_path / "b", rounds=5)
    assert_same_run(whole, resumed)
    np.testing.assert_equal(saved_state(tmp_path / "b"), saved_state(tmp_path / "a"))
    assert set(gpusearch.load(tmp_path / "b").sample.values()) == ({-1, 1} if kind == "spins" else {0, 1})


def test_a_batch_takes_polynomials_of_any_degree():
    models = [polynomial("bits", 40, 9), {(0, 1): -2, (1,): 1}, {(0, 1, 2): -3}]
    runs = gpusearch.solve_many(models, "hubo", rounds=2, workers=1, settings={"anneal.sweeps": 50})
    assert [row["problem"] for row in runs.rows()] == ["hubo"] * 3 and [run.value for run in runs][1:] == [-1, -3]


def test_what_makes_no_sense_is_refused_by_name():
    formula = generate("sat:3:9:9", np.random.default_rng(0))
    for model, problem, options, cause in [
        (formula, "hubo", {"maximize": True}, "maximize does not apply"),
        (formula, "maxcut", {}, "for the problem hubo"),
        ({(0, 1, 2): 1}, "qubo", {}, "for the problem hubo"),
        (dimod.BinaryPolynomial({"abc": 1}, "SPIN"), "qubo", {}, "for the problem hubo"),
        ({"abc": 1}, "hubo", {}, "must be tuples"),
        ({(0, 1, 2): math.nan}, "hubo", {}, "finite"),
        ({tuple(range(10_001)): 1}, "hubo", {}, "10,001 variables, over the limit"),
        (gpusearch.Graph.from_edges([(0, 1)]), "hubo", {}, "this is a graph"),
    ]:
        with pytest.raises(InputError, match=cause):
            gpusearch.solve(model, problem, **options)
