"""The parts that combine solutions, and the exact reduction."""

import itertools

import networkx
import numpy as np
import pytest
from hypothesis import given

import gpusearch
from gpusearch.portfolio.elites import Elite
from gpusearch.problems.maxcut import elimination
from gpusearch.problems.maxcut.macut import grouping_crossover
from gpusearch.problems.separator.prvsp import relink
from gpusearch.problems.separator.repair import repair
from gpusearch.search import csr
from tests.support import awkward_graphs, graph_for, portfolio_for


def compiled(graph):
    return csr.from_edges(graph.n, *graph.edges())


@given(awkward_graphs(heaviest=9, largest=11))
def test_elimination_shifts_the_value_of_every_cut_by_one_constant_and_keeps_the_optimum(graph):
    whole = elimination.with_even_weights(compiled(graph))
    core, stars = elimination.eliminate(whole)
    shifts, plain, restored = set(), [], []
    for sides in np.array(list(itertools.product((0, 1), repeat=graph.n)), np.uint8):
        plain.append(csr.cut_weight(whole, sides))
        elimination.restore(stars, sides)
        restored.append(csr.cut_weight(whole, sides))
        shifts.add(restored[-1] - csr.cut_weight(core, sides))
    assert len(shifts) == 1
    assert max(restored) == max(plain)


@given(awkward_graphs())
def test_the_vertices_of_a_colour_class_share_no_edge(graph):
    order, starts = csr.colour_classes(compiled(graph))
    colours = np.searchsorted(starts, np.argsort(order), side="right")
    tails, heads, _ = graph.edges()
    assert (colours[tails] != colours[heads]).all()


@pytest.mark.parametrize(("problem", "name"), [("maxcut", "contraction"), ("bisection", "recombination")])
def test_a_child_is_no_worse_than_its_best_parent_and_has_the_score_that_it_claims(problem, name):
    portfolio, rng = portfolio_for(problem, graph_for(problem)), np.random.default_rng(0)
    recombiner, instance = portfolio.members[name], portfolio.instance
    for _ in range(8):
        labels = rng.permutation(instance.first())
        portfolio.pool.offer(Elite(instance.score(labels), labels, "test"))
    for seed in range(8):
        job = recombiner.propose(rng)
        job.seed, steps = seed, recombiner.perform(job)
        with pytest.raises(StopIteration) as end:
            while True:
                next(steps)
        score, labels = end.value.value
        assert job.parents[0].score <= score == instance.score(labels)


def test_the_grouping_crossover_keeps_the_two_largest_groups_whichever_way_the_parents_are_mirrored():
    first = np.array([0, 0, 0, 0, 1, 1, 1, 0, 1], np.uint8)
    second = np.array([0, 0, 0, 0, 1, 1, 1, 1, 0], np.uint8)
    for parents in ([first, second], [first, 1 - second]):
        assert grouping_crossover(parents, np.random.default_rng(0))[:7].tolist() == [0, 0, 0, 0, 1, 1, 1]


def test_macut_keeps_the_best_distinct_cuts_and_counts_a_mirror_image_as_the_same():
    macut = portfolio_for("maxcut", graph_for("maxcut"), "macut", population=3).members["macut"]
    cuts = np.random.default_rng(0).integers(2, size=(6, macut.instance.size), dtype=np.uint8)
    for score, labels in [*enumerate(cuts), (5, 1 - cuts[5]), (3, cuts[0])]:
        macut.welcome(macut.elite(score, labels))
    assert [elite.score for elite in macut.population] == [5, 4, 3]
    np.testing.assert_array_equal(macut.population[2].labels, macut.instance.canonical(cuts[3]))


def test_the_reference_set_replaces_a_near_solution_rather_than_the_worst():
    prvsp = portfolio_for("separator", graph_for("separator"), "prvsp", population=2).members["prvsp"]

    def elite(score, first):
        labels = np.zeros(prvsp.instance.size, np.uint8)
        labels[first : first + 20] = 2
        return prvsp.elite(score, labels)

    for score, first in [(-9, 0), (-5, 30), (-20, 60), (-21, 90)]:
        prvsp.welcome(elite(score, first))
    prvsp.pairs[:] = False
    prvsp.welcome(elite(-6, 31))
    assert ([one.score for one in prvsp.population], prvsp.pairs.sum()) == ([-5, -9], 0)
    prvsp.welcome(elite(-4, 31))
    assert ([one.score for one in prvsp.population], prvsp.pairs.sum()) == ([-4, -9], 2)
    prvsp.welcome(elite(-7, 70))
    assert [one.score for one in prvsp.population] == [-4, -7]


def test_relinking_gives_a_feasible_solution_strictly_between_its_ends():
    problem, rng = (
        portfolio_for("separator", graph_for("separator"), "prvsp").instance.problem,
        np.random.default_rng(0),
    )
    tails, heads = np.repeat(np.arange(problem.graph.n), problem.graph.degrees), problem.graph.neighbors
    for _ in range(10):
        origin, guide = ends = rng.integers(2, size=(2, problem.graph.n), dtype=np.uint8)
        for labels in ends:
            repair(problem, labels, rng.permutation(len(labels)))
        between = relink(problem, origin, guide, rng)
        assert not (between[tails] + between[heads] == 1).any()
        assert max(np.bincount(between)[:2]) <= problem.limit
        assert not np.array_equal(between, origin) and not np.array_equal(between, guide)


def test_the_retired_band_still_straightens_a_ragged_cut_of_a_grid():
    rows, columns = np.divmod(np.arange(16 * 80), 80)
    grid = networkx.relabel_nodes(networkx.grid_2d_graph(16, 80), lambda at: 80 * at[0] + at[1])
    ragged = (columns >= 40 + np.where(rows % 4 < 2, 2, -2)).astype(int)
    options = {"config": "portfolio", "algorithm": "band", "backend": "cpu"}
    result = gpusearch.solve(np.array(grid.edges), "bisection", initial=ragged, target=16, rounds=50, **options)
    assert result.history[0].value >= 32 and (result.value, result.found_by) == (16, "band")
