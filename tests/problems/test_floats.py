"""Every bound and every `optimal`, on numbers of every type and size, against exact rational arithmetic."""

import itertools
import math
import warnings
from decimal import Decimal
from fractions import Fraction

import dimod
import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusearch
from gpusearch import GpusearchWarning, Graph, Qubo
from gpusearch.arithmetic import as_decimals
from gpusearch.sampler import GpusearchSampler
from tests.support import mostly_wide, random_graph

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
TOLERANCE = Fraction(1, 10**9)

NUMBERS = {
    np.float16: st.floats(-6e4, 6e4, width=16),
    np.float32: st.floats(width=32, allow_nan=False, allow_infinity=False),
    np.float64: st.floats(-1e280, 1e280) | st.floats(-2, 2) | st.integers(-999, 999).map(lambda k: k * 0.1),
    np.longdouble: st.tuples(st.floats(-1e20, 1e20), st.floats(-1, 1)).map(lambda x: np.longdouble(x[0]) + x[1]),
    np.int64: st.integers(-(2**63), 2**63 - 1) | st.integers(-9, 9),
    np.uint64: st.integers(0, 2**64 - 1) | st.integers(2**53, 2**53 + 9),
    object: st.integers(-(10**25), 10**25) | st.floats(-1e20, 1e20) | st.fractions(-9, 9, max_denominator=99),
}


@st.composite
def numbers(draw, count):
    """Of one type. Some are minus, or minus twice, an earlier one, give or take a little."""
    kind = draw(st.sampled_from(list(NUMBERS)))
    values = np.array(draw(st.lists(NUMBERS[kind], min_size=count, max_size=count)), kind)
    for i in range(1, count if kind is not np.uint64 else 0):
        if draw(st.integers(0, 2)) == 0:
            other, factor = values[draw(st.integers(0, i - 1))], draw(st.sampled_from([1, -1, -1, -2]))
            with np.errstate(all="ignore"):
                value = other * factor + np.array(draw(st.sampled_from([0, 0, 1, -1, 4096, 0.0625])), kind)
            values[i] = value if abs(float(value)) < 1e289 else other
    return values


def exactly(number):
    return (
        Fraction(*number.as_integer_ratio()) if isinstance(number, np.floating) else Fraction(np.asarray(number).item())
    )


def hold_to_exact_arithmetic(result, weights, value_of, labels=2):
    """`value_of` is exact, and None for labels that are not feasible."""
    sign, everything = 1 if result.maximizes else -1, itertools.product(range(labels), repeat=len(result.solution))
    best = max(sign * value for value in map(value_of, everything) if value is not None)
    own, sizes = sign * value_of(result.solution.tolist()), sum(abs(exactly(weight)) for weight in weights)
    last_bits = 0
    if result.bound == result.value and isinstance(result.value, float):
        # It is then rounded as the value is: in adding an offset, or as a sum of decimals.
        is_decimal = as_decimals(np.array(weights, np.float64)) is not None and 4 * sizes < 2**53
        last_bits = sizes / 2**48 if is_decimal else Fraction(math.ulp(result.value)) / 2
    if result.bound is not None:
        assert sign * Fraction(result.bound) + last_bits >= best
        assert sign * result.bound >= sign * result.value
    if result.stop_reason == "optimal":
        assert best - own <= TOLERANCE * abs(own) + last_bits
        assert abs(Fraction(result.bound) - Fraction(result.value)) <= TOLERANCE * abs(Fraction(result.value))
    return result.stop_reason == "optimal"


@st.composite
def listings(draw, loops):
    n = draw(st.integers(2, 5))
    pairs = [(v, u) for v in range(n) for u in range(v + (not loops), n)]
    pairs = draw(st.lists(st.sampled_from(pairs), min_size=1, max_size=9))
    return n, pairs, draw(numbers(len(pairs)))


def check_a_qubo(listing, maximize, form):
    n, pairs, terms = listing
    if form == "matrix":
        pairs = list(dict.fromkeys(pair[:: 1 if i % 2 else -1] for i, pair in enumerate(pairs)))
        model, terms = np.zeros((n, n), terms.dtype), terms[: len(pairs)]
        model[*np.transpose(pairs)] = terms
    else:
        model = Qubo.from_terms(n, pairs, terms if form == "array" else list(terms))
    result = gpusearch.solve(model, "qubo", maximize=maximize, rounds=6, threads=1)

    def value_of(x):
        return sum(exactly(term) * x[v] * x[u] for (v, u), term in zip(pairs, terms, strict=True))

    return hold_to_exact_arithmetic(result, terms, value_of)


def check_spins(listing, offset):
    n, pairs, terms = listing
    biases, model = dict(zip(pairs, terms.astype(np.float64).tolist(), strict=True)), dimod.BQM(n, "SPIN")
    for (v, u), bias in biases.items():
        model.set_linear(v, bias) if v == u else model.set_quadratic(v, u, bias)
    model.offset = offset

    def value_of(x):
        spins = [2 * bit - 1 for bit in x]
        return Fraction(offset) + sum(
            Fraction(b) * spins[v] * (spins[u] if u != v else 1) for (v, u), b in biases.items()
        )

    result = gpusearch.solve(model, "qubo", rounds=6, threads=1)
    return hold_to_exact_arithmetic(result, [*biases.values()] * 8 + [offset], value_of)


def check_a_cut(listing, problem):
    n, pairs, weights = listing

    def value_of(x):
        cut = sum(exactly(weight) for (v, u), weight in zip(pairs, weights, strict=True) if x[v] != x[u])
        return cut if problem == "maxcut" or abs(2 * sum(x) - n) <= 1 else None

    result = gpusearch.solve(Graph.from_edges(pairs, weights, n=n), problem, rounds=6, threads=1)
    return hold_to_exact_arithmetic(result, weights, value_of)


def check_a_set(loads, problem):
    loads, pairs = (
        np.abs(np.maximum(loads, -(2**63) + 1) if loads.dtype == np.int64 else loads),
        [(0, 1), (1, 2), (2, 3)],
    )
    graph, is_separator = Graph.from_edges([*pairs, (3, 4), (0, 4)], vertex_weights=loads), problem == "separator"
    options = {} if is_separator else {"weighted": True, "complement": problem == "independent"}
    problem = problem if is_separator else "clique"

    def value_of(x):
        try:
            gpusearch.check(graph, problem, x, **options)
        except gpusearch.InfeasibleError:
            return None
        return sum(exactly(load) for load, label in zip(loads, x, strict=True) if label == 1 + is_separator)

    result = gpusearch.solve(graph, problem, rounds=6, threads=1, **options)
    return hold_to_exact_arithmetic(result, loads, value_of, 2 + is_separator)


CHECKS = {
    "qubo": (check_a_qubo, listings(True), st.booleans(), st.sampled_from(["matrix", "array", "list"])),
    "spins": (check_spins, listings(True), st.sampled_from([0, 0.1, 1e15, -3.0]) | st.floats(-1e30, 1e30)),
    "cuts": (check_a_cut, listings(False), st.sampled_from(["maxcut", "bisection"])),
    "sets": (check_a_set, numbers(5), st.sampled_from(["clique", "independent", "separator"])),
}


@pytest.mark.parametrize(
    ("kind", "examples"), mostly_wide([*itertools.product(CHECKS, (25, 800))], *itertools.product(CHECKS, [25]))
)
def test_no_bound_and_no_claim_is_false_and_most_runs_end_with_a_proof(kind, examples):
    (check, *arguments), proved = CHECKS[kind], []

    @settings(max_examples=examples)
    @given(st.tuples(*arguments))
    def holds(drawn):
        proved.append(check(*drawn))

    holds()
    assert np.mean(proved) > 0.7


@pytest.mark.parametrize(("size", "extra"), [(1e14, 0.0625), (10**19, 4096)])
def test_a_small_term_beside_large_ones_that_cancel_is_found(size, extra):
    result = gpusearch.solve({(0, 0): size, (1, 1): size, (0, 1): -2 * size - extra}, "qubo")
    assert (result.value, result.bound, result.stop_reason) == (-extra, -extra, "optimal")


def test_unsigned_integers_keep_their_last_bit():
    weights = np.array([2**53, 2**53 + 1, 2**53 + 1], np.uint64)
    assert gpusearch.solve(Graph.from_edges([(0, 1), (1, 2), (0, 2)], weights)).value == 2**54 + 2


@pytest.mark.parametrize("row", ["0 1 -20000000000000000001", "a b -20000000000000000001"])
def test_digits_that_a_file_has_and_a_float_cannot_hold_get_a_warning_and_no_claim(tmp_path, row):
    v, u, _ = row.split()
    (path := tmp_path / "model.txt").write_text(f"{v} {v} {10**19}\n{u} {u} {10**19}\n{row}\n")
    with pytest.warns(GpusearchWarning, match="lost digits"):
        assert gpusearch.solve(path, "qubo", format="coo", rounds=8).stop_reason == "rounds"


@pytest.mark.parametrize("n", [2, 4, 9, 20])
def test_a_gaussian_model_is_proved_without_a_warning(n):
    with warnings.catch_warnings(action="error"):
        for seed in range(4):
            result = gpusearch.solve(np.random.RandomState(seed).randn(n, n), "qubo", rounds=200)
            assert result.stop_reason == "optimal" and result.bound == pytest.approx(result.value, rel=1e-9)


@pytest.mark.parametrize("n", [12, 150])
def test_decimals_stay_decimals_in_a_full_matrix_and_in_a_model_of_spins(n):
    cents = np.random.default_rng(0).integers(-999, 1000, (n, n))
    spins = dimod.BQM(cents.diagonal() / 100, np.triu(cents, 1) / 100, 0.25, "SPIN")
    for source in (cents / 100, spins):
        model = gpusearch.formats.inputs.as_graph(source, True)
        terms = [*model.weights.tolist(), *model.vertex_weights.tolist(), model.offset]
        assert not model.rounded and all(Decimal(str(term)).as_tuple().exponent >= -2 for term in terms)
        if n <= 20:
            result = gpusearch.solve(source, "qubo", rounds=200)
            assert (result.stop_reason, result.bound) == ("optimal", result.value)


@pytest.mark.parametrize(("strength", "n"), [(1e9, 14), (1e15, 24)])
def test_costs_under_a_huge_penalty_are_heeded_or_their_loss_is_announced(strength, n):
    model, costs = dimod.generators.combinations(n, 5, strength=strength), np.random.default_rng(0).random(n)
    model.add_linear_from(enumerate(costs * (1 if strength < 1e12 else 20)))
    for reads in (1, 5):
        with warnings.catch_warnings(record=True, action="always") as heard:
            best = GpusearchSampler().sample(model, num_reads=reads, seed=0).first.sample
        if strength < 1e12:
            assert not heard and {v for v in best if best[v]} == set(np.argsort(costs)[:5].tolist())
        else:
            assert ["loses terms or differences" in str(one.message) for one in heard] == [True]


def test_one_huge_weight_does_not_end_the_search_for_the_rest():
    graph, rng = networkx.gnm_random_graph(300, 3000, seed=0), np.random.default_rng(0)
    networkx.set_edge_attributes(graph, {edge: rng.normal() for edge in graph.edges}, "weight")
    graph.add_edge(0, 300, weight=1e13)
    assert gpusearch.solve(graph, rounds=5).stop_reason == "rounds"


def test_a_rounded_model_stays_rounded_and_a_bound_stays_as_it_is_in_a_resumption(tmp_path):
    decimals = np.triu(np.random.default_rng(18).choice([-0.3, -0.2, -0.1, 0.1, 0.2, 0.3], (12, 12)))
    for name, matrix in (("a", decimals), ("b", np.random.default_rng(0).normal(size=(12, 12)))):
        first = gpusearch.solve(matrix, "qubo", rounds=100, checkpoint=tmp_path / name)
        again = gpusearch.resume(tmp_path / name, rounds=5, trajectories=3)
        assert (again.value, again.bound, again.stop_reason) == (first.value, first.bound, "optimal")
        assert gpusearch.run.store.runs.load(tmp_path / name).task.graph.rounded == (name == "b")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("problem", ["clique", "separator"])
def test_vertex_weights_of_many_magnitudes_overflow_nothing(problem):
    graph = random_graph(300, 0.5, loads=10.0 ** np.arange(-30.5, 30))
    result = gpusearch.solve(graph, problem, rounds=10, weighted=problem == "clique")
    assert result.value == gpusearch.check(graph, problem, result.solution, weighted=problem == "clique")


@pytest.mark.parametrize("offset", [1.0, 1.001, 5.0])
def test_an_offset_that_cancels_the_large_terms_makes_no_bound_false(offset):
    check_spins((5, [(0, 3), (2, 3), (3, 4)], np.array([1e-186, 1.0, -1e-186])), offset)
