"""`fixed` and `solutions`, for each problem, against brute force."""

import itertools
import json
from contextlib import suppress

import dimod
import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import gpusearch
from gpusearch import InfeasibleError, InputError
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import Variant
from gpusearch.run.task import Task
from gpusearch.sampler import GpusearchSampler
from tests.support import BY_SEARCH, QUICK, examples, graph_for, mostly_wide, random_graph, write_gset

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
KINDS = [
    ("maxcut", {}),
    ("qubo", {}),
    ("clique", {}),
    ("clique", {"complement": True, "weighted": True}),
    ("bisection", {}),
    ("bisection", {"imbalance": 0.3}),
    ("separator", {}),
]


@st.composite
def small_cases(draw):
    """A graph, a problem, its options, and the value of each feasible solution."""
    (problem, options), seed = draw(st.sampled_from(KINDS)), draw(st.integers(0, 2**32))
    rng, labels = np.random.default_rng(seed), 3 if problem == "separator" else 2
    n, weights = int(rng.integers(3, 13 - 2 * labels)), draw(st.sampled_from([(1,), (-3, 2, 5), (0.1, 0.25)]))
    graph = random_graph(n, rng.choice([0.3, 0.6]), seed, weights, draw(st.sampled_from([None, (1, 2, 3)])))
    graph = rng.choice([0, *weights, -1], (n + 1, n + 1)) if problem == "qubo" else graph
    task, values = Task.of(graph, problem, Variant(**options), Reading()), {}
    fixed = {int(v): int(rng.integers(labels)) for v in rng.permutation(n)[: draw(st.integers(0, 4))]}
    for x in itertools.product(range(labels), repeat=task.graph.n):
        with suppress(InfeasibleError):
            if all(x[v] == label for v, label in fixed.items()):
                values[x] = task.evaluate(np.array(x, np.uint8))
    return task, options | {"fixed": fixed}, values


def without_mirror_images(task, solutions):
    mirrored = [tuple(label if label == 2 else 1 - label for label in x) for x in solutions]
    return {min(x, y): x for x, y in zip(solutions, mirrored if task.problem.is_symmetric else solutions, strict=True)}


@examples(250)
@given(small_cases(), st.sampled_from([{}, QUICK]))
def test_fixed_vertices_keep_their_labels_in_an_optimum_or_are_a_clear_contradiction(case, how):
    task, options, values = case
    if not values:
        with pytest.raises(InfeasibleError):
            gpusearch.solve(task.graph, task.problem.name, rounds=3, **options)
        return
    result = gpusearch.solve(task.graph, task.problem.name, rounds=25, **options, **how)
    best = max(values.values(), key=lambda value: task.sign * value)
    assert values[tuple(result.solution.tolist())] == result.value == pytest.approx(best)
    assert result.bound is None or task.sign * result.bound >= task.sign * best - 1e-12


@examples(200)
@given(small_cases(), st.sampled_from([2, 5, 1000]), st.sampled_from([{}, BY_SEARCH]))
def test_the_solutions_are_the_best_distinct_ones(case, count, how):
    task, options, values = case
    if values:
        result = gpusearch.solve(task.graph, task.problem.name, rounds=60, solutions=count, **options, **how)
        found, distinct = [*map(tuple, result.solutions.tolist())], without_mirror_images(task, [*values]).values()
        expected = sorted((values[x] for x in distinct), reverse=task.sign > 0)[:count]
        assert list(result.values) == [values[x] for x in found] == pytest.approx(expected)
        assert len(without_mirror_images(task, found)) == len(found) and result.stop_reason == "optimal"


@pytest.mark.parametrize("problem", mostly_wide(["maxcut", "clique", "bisection", "separator"], "separator"))
def test_both_work_on_a_graph_that_needs_the_search(cli, problem, tmp_path):
    graph = write_gset(tmp_path / "graph", graph_for(problem))
    (tmp_path / "fixed").write_text("1 1\n7 0\n20 0\n")
    options = "--fixed", tmp_path / "fixed", "--json"
    printed = json.loads(cli(problem, graph, "--rounds", 12, "--solutions", 30, *options)[1])
    assert len({*map(tuple, printed["solutions"])}) == 30 and printed["solutions"][0] == printed["solution"]
    assert printed["values"] == [gpusearch.check(graph, problem, x, fixed=options[1]) for x in printed["solutions"]]
    assert printed["values"] == sorted(printed["values"], reverse=problem in ("maxcut", "clique"))
    assert {(x[0], x[6], x[19]) for x in printed["solutions"]} == {(1, 0, 0)}


@pytest.mark.parametrize(("problem", "best"), [("bisection", 20), ("separator", 20)])
def test_the_pinned_ends_of_a_grid_are_parted_by_a_straight_cut(problem, best):
    fixed = {(row, 29 * side): side for row in range(20) for side in (0, 1)}
    result = gpusearch.solve(networkx.grid_2d_graph(20, 30), problem, fixed=fixed, rounds=40, target=best)
    assert result.value == best and all(v in result.parts[side] for v, side in fixed.items())


@pytest.mark.parametrize(
    ("problem", "fixed", "error", "message"),
    [
        ("maxcut", {9: 0}, InputError, "9 is fixed, but is no vertex"),
        ("maxcut", {0: 2}, InputError, "from 0 to 1"),
        ("maxcut", [0, 1], InputError, "mapping"),
        ("clique", {0: 1, 2: 1}, InfeasibleError, "fixed"),
        ("bisection", {0: 1, 1: 1, 2: 1}, InfeasibleError, "fixed on side 1"),
        ("separator", {0: 0, 1: 1}, InfeasibleError, "opposite shores"),
    ],
)
def test_a_contradiction_is_named(problem, fixed, error, message):
    with pytest.raises(error, match=message):
        gpusearch.solve(networkx.path_graph(4), problem, fixed=fixed)


def ring(n):
    return dimod.BQM.from_ising({}, {(v, (v + 1) % n): 1 for v in range(n)})


@pytest.mark.parametrize(("model", "optima"), [(ring(3), 6), (ring(9), 18), (dimod.generators.combinations(8, 3), 56)])
def test_the_sampler_gives_every_optimum_and_its_mirror_image(model, optima):
    samples = GpusearchSampler().sample(model, num_reads=1000, seed=0)
    assert len(samples) == 1000 and len(samples.lowest().aggregate()) == optima


def queens():
    rows, columns = np.indices((8, 8)).reshape(2, -1)
    lines = [np.unique(key)[:, None] == key for key in (rows, columns, rows + columns, rows - columns)]
    return np.vstack(lines[:2]).astype(int), np.vstack(lines[2:]).astype(int)


@pytest.mark.wide
def test_the_eight_queens_have_92_solutions_as_constraints_and_as_penalties():
    straight, diagonal = queens()
    rows = [LinearConstraint(straight, 1, 1), LinearConstraint(diagonal, ub=1)]
    result = gpusearch.solve(np.zeros((64, 64)), "qubo", constraints=rows, solutions=200, rounds=100)
    assert (len(result.values), result.stop_reason) == (92, "optimal")
    attacks = np.triu(straight.T @ straight + diagonal.T @ diagonal, 1)
    result = gpusearch.solve(2 * attacks - np.eye(64), "qubo", solutions=100, rounds=600)
    assert result.values.count(-8) == 92
