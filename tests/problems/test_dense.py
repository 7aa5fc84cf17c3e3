"""Dense models, and the constraints that their penalties stand for."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch import Qubo
from gpusearch.formats import matrices
from gpusearch.portfolio.instance import Preparation
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run.samples import penalty_model
from gpusearch.run.task import Task
from tests.support import QUICK, SEARCH_ALONE, edge_set, portfolio_for, saved_state


def squares(n, constraints, penalty):
    """penalty · (Σ a·x − b)² for each (variables, a, b), as a matrix without its constant."""
    matrix = np.zeros((n, n), np.int64)
    for variables, factors, wanted in constraints:
        a = np.broadcast_to(factors, len(variables))
        matrix[np.ix_(variables, variables)] += penalty * (np.outer(a, a) - 2 * wanted * np.diag(a))
    return matrix


def tour(cities, penalty, seed=0):
    points = np.random.default_rng(seed).integers(100, size=(cities, 2))
    distances, grid = np.abs(points[:, None] - points).sum(axis=2), np.arange(cities**2).reshape(cities, cities)
    lines = [(line, 1, 1) for line in (*grid, *grid.T)]
    return squares(cities**2, lines, penalty) + np.kron(np.roll(np.eye(cities, dtype=int), 1, 1), distances), distances


def shuffled(matrix):
    order = np.random.default_rng(1).permutation(len(matrix))
    return matrix[np.ix_(order, order)], order


def instance_of(matrix):
    return Task(matrices.as_model(matrix), PROBLEMS["qubo"], Variant()).instance(Preparation(reduce=False))


def optimum(matrix):
    bits = np.indices((2,) * len(matrix)).reshape(len(matrix), -1)
    return int((bits * (matrix @ bits)).sum(axis=0).min())


@pytest.mark.parametrize("penalty", [400, 4000])
def test_a_permutation_is_found_in_any_order_and_its_best_tour_too(penalty):
    matrix, distances = tour(8, penalty)
    matrix, _ = shuffled(matrix)
    assert str(instance_of(matrix).groups) == "1 assignment grid(s) of 8×8"
    shortest = min(distances[(0, *way), (*way, 0)].sum() for way in itertools.permutations(range(1, 8)))
    result = gpusearch.solve(matrix, "qubo", algorithm="swaps", target=shortest - 16 * penalty, rounds=100)
    assert result.value + 16 * penalty == shortest


def test_groups_a_rectangular_grid_and_a_register_are_found_together(cli, tmp_path):
    model = penalty_model(62, 30)
    instance = Task(model, PROBLEMS["qubo"], Variant()).instance(Preparation())
    assert str(instance.groups) == "1 assignment grid(s) of 4×5, 6 group(s) of 6 variables"
    assert instance.registers.bits.tolist() == [60, 61]
    terms = [*zip(*model.edges(), strict=True), *((v, v, term) for v, term in enumerate(model.vertex_weights))]
    (tmp_path / "model").write_text("# vartype=BINARY\n" + "".join(f"{i} {j} {term}\n" for i, j, term in terms))
    assert f"constraints     {instance.groups}" in cli("info", tmp_path / "model")[1]


def test_a_random_model_has_no_constraints():
    instance = instance_of(np.random.default_rng(0).integers(-9, 10, (150, 150)))
    assert instance.traits == ["dense"] and not instance.groups.rows and not len(instance.registers.bits)


def test_slack_bits_follow_the_items_of_a_knapsack():
    sizes, worths = np.random.default_rng(0).integers(20, 60, (2, 30))
    matrix = squares(37, [(np.arange(37), [*sizes, *2 ** np.arange(7)], 400)], 100) - np.diag([*worths, *[0] * 7])
    best = np.zeros(401, int)
    for size, worth in zip(sizes, worths, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + worth)
    target = -best[-1] - 100 * 400**2
    assert gpusearch.solve(shuffled(matrix)[0], "qubo", algorithm="slack", target=target, rounds=200).value == target


def test_a_register_is_found_behind_many_lighter_variables():
    matrix = squares(407, [(np.arange(407), [*[1] * 400, *2 ** np.arange(7)], 150)], 1000)
    matrix[:400, :400] += np.random.default_rng(0).integers(9, size=(400, 400))
    matrix = np.pad(matrix, (0, 350)) + np.pad(np.random.default_rng(1).integers(9, size=(350, 350)), (407, 0))
    assert instance_of(matrix).registers.bits.tolist() == [*range(400, 407)]


@given(st.integers(0, 2**32), st.sampled_from([0, 1, 3, 100]))
def test_small_models_agree_with_brute_force_however_weak_their_penalties(seed, penalty):
    matrix = np.random.default_rng(seed).integers(-9, 10, (12, 12))
    groups = [(np.arange(4), 1, 1), (np.arange(4, 10), 1, 2)]
    for group, _, _ in groups:
        matrix[np.ix_(group, group)] *= np.eye(len(group), dtype=int)
    matrix += squares(12, groups, penalty)
    assert gpusearch.solve(matrix, "qubo", rounds=200, target=optimum(matrix), **QUICK).value == optimum(matrix)


@pytest.mark.parametrize("algorithm", ["anneal", "tabu"])
def test_each_dense_search_finds_a_planted_optimum(algorithm):
    rng = np.random.default_rng(0)
    planted, sizes = rng.choice([-1, 1], 80), np.triu(rng.integers(1, 9, (80, 80)), 1)
    weights = -np.outer(planted, planted) * sizes
    best = int(weights[weights > 0].sum())
    assert gpusearch.solve(weights + weights.T, algorithm=algorithm, rounds=60, **QUICK).value == best


def test_every_elite_of_a_dense_run_has_the_score_that_it_claims():
    portfolio = portfolio_for("qubo", penalty_model(90, 30), **SEARCH_ALONE)
    finders = set()
    for _ in range(60):
        portfolio.play_round()
        for elite in itertools.chain(*portfolio.pool.tiers):
            assert portfolio.instance.score(elite.labels) == elite.score
            finders.add(elite.member)
    assert finders >= {"dense", "contraction", "swaps", "slack"}


@pytest.mark.wide
def test_a_run_on_a_matrix_resumes_bit_for_bit(tmp_path):
    for name, rounds in (("a", 40), ("b", 17)):
        gpusearch.solve(penalty_model(90, 30), "qubo", rounds=rounds, checkpoint=tmp_path / name, trajectories=2)
    gpusearch.resume(tmp_path / "b", rounds=23)
    np.testing.assert_equal(saved_state(tmp_path / "b"), saved_state(tmp_path / "a"))


@pytest.mark.parametrize("kind", [np.int8, np.float32, float, bool])
def test_a_large_matrix_gives_the_model_and_the_graph_of_its_entries(kind):
    matrix = (np.random.default_rng(0).integers(-120, 120, (300, 300)) / 2).astype(kind)
    direct, by_terms = matrices.as_model(matrix), Qubo.from_terms(*matrices.nonzeros(matrix))
    assert edge_set(direct) == {edge: term for edge, term in edge_set(by_terms).items() if term}
    assert direct.vertex_weights.tolist() == by_terms.vertex_weights.tolist()
    upper = np.triu(matrix, 1)
    assert edge_set(matrices.as_adjacency(upper + upper.T)) == edge_set(matrices.as_adjacency(upper))
