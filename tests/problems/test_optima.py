"""The searches against brute force, and on the graphs at the edges of each problem."""

import itertools

import numpy as np
import pytest

import gpusearch
from gpusearch import GpusearchWarning, Graph, InfeasibleError, InputError, Qubo
from gpusearch.generators import generate
from tests.support import ALGORITHMS, QUICK, brute_force, mostly_wide, random_graph

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")

SHAPES = [(seed, density) for seed in range(3) for density in (0.15, 0.45, 0.8)]


def solved(graph, problem, rounds=60, **options):
    return gpusearch.solve(graph, problem, rounds=rounds, **QUICK | options)


@pytest.mark.parametrize("algorithm", mostly_wide(ALGORITHMS["maxcut"], "portfolio"))
def test_maxcut_agrees_with_brute_force(algorithm):
    for (seed, density), weights in zip(SHAPES, itertools.cycle([(1,), (-3, 0, 1, 2)])):
        graph = random_graph(11, density, seed, weights)
        assert solved(graph, "maxcut", algorithm=algorithm).value == brute_force(graph, "maxcut")


@pytest.mark.parametrize("algorithm", mostly_wide(ALGORITHMS["clique"], "portfolio"))
@pytest.mark.parametrize("complement", mostly_wide([False, True], False))
def test_clique_agrees_with_brute_force(algorithm, complement):
    for seed, density in SHAPES:
        graph = random_graph(11, density, seed)
        best = brute_force(graph, "clique", complement=complement)
        assert solved(graph, "clique", algorithm=algorithm, complement=complement).value == best


@pytest.mark.parametrize(
    ("loads", "imbalance"),
    mostly_wide([(None, 0), (None, 0.3), ((0, 1, 2, 7), 0), ((0.1, 0.25, 0.3), 0)], ((0, 1, 2, 7), 0)),
)
def test_bisection_agrees_with_brute_force(loads, imbalance):
    for seed, density in SHAPES:
        graph = random_graph(9 + seed % 2, density, seed, (1, 2, 5, -1), loads)
        if (best := brute_force(graph, "bisection", imbalance=imbalance)) is None:
            with pytest.raises(InfeasibleError):
                solved(graph, "bisection", imbalance=imbalance)
        else:
            assert solved(graph, "bisection", 150, imbalance=imbalance).value == best


@pytest.mark.parametrize("algorithm", mostly_wide(ALGORITHMS["separator"], "portfolio"))
@pytest.mark.parametrize(
    ("loads", "max_shore"), mostly_wide([(None, None), ((0, 1, 2, 7), None), ((1, 2.5), 2), (None, 50)], ((1, 2.5), 2))
)
def test_separator_agrees_with_brute_force(algorithm, loads, max_shore):
    for seed, density in SHAPES[:6]:
        graph = random_graph(7, density, seed, loads=loads)
        best = brute_force(graph, "separator", max_shore=max_shore)
        assert solved(graph, "separator", algorithm=algorithm, max_shore=max_shore).value == best


@pytest.mark.parametrize("maximize", [False, True])
def test_qubo_agrees_with_brute_force(maximize):
    for seed in range(5):
        matrix = np.random.default_rng(seed).integers(-5, 6, (9, 9))
        values = [int(x @ matrix @ x) for x in np.array(list(itertools.product((0, 1), repeat=9)))]
        result = solved(matrix, "qubo", maximize=maximize)
        assert result.value == (max if maximize else min)(values) == result.solution @ matrix @ result.solution


@pytest.mark.parametrize(
    ("n", "edges", "values"),
    [
        (0, [], {"maxcut": 0, "clique": 0, "bisection": 0}),
        (1, [], {"maxcut": 0, "clique": 1, "bisection": 0}),
        (5, [], {"maxcut": 0, "clique": 1, "bisection": 0, "separator": 0}),
        (3, [(0, 1)], {"maxcut": 1, "clique": 2, "bisection": 0, "separator": 0}),
        (3, [(0, 1), (1, 1), (1, 2)], {"maxcut": 2, "clique": 2, "bisection": 1, "separator": 1}),
        (
            6,
            [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)],
            {"maxcut": 4, "clique": 3, "bisection": 0, "separator": 0},
        ),
    ],
)
def test_degenerate_graphs_get_right_answers_from_every_algorithm(n, edges, values):
    for problem, value in values.items():
        for algorithm in ALGORITHMS[problem]:
            result = solved(Graph.from_edges(edges, n=n), problem, 20, algorithm=algorithm)
            assert (result.value, len(result.solution)) == (value, n), (problem, algorithm)


@pytest.mark.parametrize("n", [0, 1, 2, 6])
def test_a_complete_graph_has_no_separator(n):
    with pytest.raises(InfeasibleError, match="no separator"):
        solved(random_graph(n, 1), "separator")


@pytest.mark.parametrize("loads", [[1, 1, 9], [2, 2, 2], [2] * 51, [4] * 50 + [6]])
def test_vertex_weights_may_allow_no_balance(loads):
    with pytest.raises(InfeasibleError, match="balanced"):
        solved(Graph.from_edges([(0, 1)], n=len(loads), vertex_weights=loads), "bisection")


@pytest.mark.parametrize("loads", [[8, 7, 6, 5, 4], [8, 7, 6, 5, 4] + [100] * 40])
def test_a_balance_that_differencing_misses_is_found(loads):
    assert solved(Graph.from_edges([], n=len(loads), vertex_weights=loads), "bisection").value == 0


def test_negative_vertex_weights_are_refused():
    with pytest.raises(InputError, match="negative"):
        solved(Graph.from_edges([(0, 1)], n=3, vertex_weights=[1, -1, 1]), "separator")


def test_a_thousand_heavy_edges_do_not_overflow():
    star = Graph.from_edges([(0, v) for v in range(1, 1001)], [10**7] * 1000)
    assert [solved(star, "maxcut", algorithm=name).value for name in ("portfolio", "pts")] == [10**10] * 2


def test_weights_near_ten_to_the_fifteenth_are_exact():
    graph = random_graph(10, 0.8, weights=[10**15 + k for k in range(7)])
    assert solved(graph, "maxcut").value == brute_force(graph, "maxcut")


def test_a_value_beyond_64_bits_is_exact_and_the_rounding_is_announced():
    weights = [10**15 + k for k in range(20_000)]
    with pytest.warns(GpusearchWarning, match="rounds the edge weights"):
        result = solved(Graph.from_edges([(0, v + 1) for v in range(20_000)], weights), "maxcut", 2)
    assert (result.value, result.stop_reason) == (sum(weights), "optimal") and result.bound > result.value


def test_weights_that_no_decimal_fits_are_rounded_only_for_the_search():
    graph = random_graph(10, 0.8, weights=np.random.default_rng(0).normal(size=30))
    assert solved(graph, "maxcut").value == brute_force(graph, "maxcut")


def test_zero_weights_give_zero():
    result = solved(random_graph(9, 0.5, weights=(0,)), "maxcut")
    assert (result.value, result.stop_reason) == (0, "optimal")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [1000, 0.001])
def test_scaling_the_weights_changes_nothing(factor):
    plain, scaled = (random_graph(200, 0.04, weights=np.array([-3, 1, 2]) * f) for f in (1, factor))
    np.testing.assert_array_equal(solved(plain, "maxcut").solution, solved(scaled, "maxcut").solution)


@pytest.mark.parametrize(("n", "linear", "value"), [(0, [], 0), (1, [-2], -2), (1, [3], 0)])
def test_a_model_may_have_one_variable_or_none(n, linear, value):
    assert solved(Qubo.from_terms(n, [(0, 0)] * n, linear), "qubo").value == value


def test_a_bipartite_graph_stops_as_optimal():
    result = solved(Graph.from_edges(np.column_stack(generate("torus", 400).edges()[:2])), "maxcut")
    assert (result.value, result.stop_reason) == (800, "optimal")


@pytest.mark.parametrize(
    ("degree", "size", "reason"), mostly_wide([(6, 20, "optimal"), (24, 9, "target")], (6, 20, "optimal"))
)
def test_a_planted_clique_is_found_in_a_graph_too_large_for_a_matrix(degree, size, reason):
    background = generate("random", 20_000, degree)
    planted = list(itertools.combinations(range(7, 7 + 100 * size, 100), 2))
    graph = Graph.from_edges(np.vstack([np.column_stack(background.edges()[:2]), planted]), n=background.n)
    result = solved(graph, "clique", 2000, target=size if reason == "target" else None)
    assert (result.value, result.stop_reason) == (size, reason)
    assert reason == "optimal" or result.found_by == "neighbourhoods"


def test_a_large_sparse_graph_gets_an_independent_set_without_a_matrix():
    graph = generate("random", 20_000, 6)
    result = solved(graph, "clique", complement=True)
    assert "anneal" in result.members and "dls" not in result.members
    assert result.value > gpusearch.solve(graph, "clique", complement=True, rounds=0, **QUICK).value


@pytest.mark.wide
@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        ("bisection", "anneal"),
        ("bisection", "multilevel"),
        *(("separator", name) for name in ("anneal", "cuts", "multilevel")),
    ],
)
def test_every_algorithm_that_can_start_alone_does(problem, algorithm):
    result = gpusearch.solve(random_graph(100, 0.2), problem, algorithm=algorithm, rounds=30)
    assert list(result.members) == [result.found_by] and result.found_by in (algorithm, "soft")
