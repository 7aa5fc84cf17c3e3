"""The maximum flow against SciPy's, and what rests on it against brute force."""

import itertools

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import maximum_flow

import gpusearch
from gpusearch import Graph, Qubo
from gpusearch.problems.clique import reductions
from gpusearch.problems.maxcut import roof
from gpusearch.problems.separator import refinement as fronts
from gpusearch.problems.separator import vertex_cuts
from gpusearch.search import csr, flow
from gpusearch.search.multilevel import corridors, cycle, refinement
from gpusearch.search.stepping import STEP_WORK, completed
from tests.support import examples, random_graph

pytestmark = pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
seeds = st.integers(0, 2**32)


def random_arcs(n, seed, heaviest=9):
    """The excesses, the tails, the heads, and the capacities either way. Loops and parallel arcs are among them."""
    rng = np.random.default_rng(seed)
    m = rng.integers(4 * n)
    capacities = rng.integers(heaviest, size=(2, m)) * (rng.random((2, m)) < 0.7)
    return rng.integers(-heaviest, heaviest + 1, n) * (rng.random(n) < 0.5), *rng.integers(n, size=(2, m)), *capacities


def capacities_of(sides, excess, tails, heads, forward, backward):
    """For each row of `sides`, in which 1 is the source side."""
    arcs = (sides[:, tails] > sides[:, heads]) @ forward + (sides[:, tails] < sides[:, heads]) @ backward
    return arcs + (1 - sides) @ np.maximum(excess, 0) + sides @ np.maximum(-excess, 0)


def all_bits(n):
    return np.array([*itertools.product((0, 1), repeat=n)])


@examples(200)
@given(st.integers(1, 300), seeds, st.sampled_from([1, 2**44 + 1]))
def test_the_flow_is_as_large_as_scipys_also_beyond_32_bits(n, seed, factor):
    excess, tails, heads, forward, backward = random_arcs(n, seed)
    nodes, source, sink = np.arange(n), np.full(n, n), np.full(n, n + 1)
    ends = np.concatenate([tails, heads, source, nodes]), np.concatenate([heads, tails, nodes, sink])
    capacities = np.concatenate([forward, backward, np.maximum(excess, 0), np.maximum(-excess, 0)]).astype(np.int32)
    expected = maximum_flow(coo_array((capacities, ends), shape=(n + 2, n + 2)).tocsr(), n, n + 1).flow_value
    completed(flow.maximise(net := flow.network(factor * excess, tails, heads, factor * forward, factor * backward)))
    assert np.maximum(factor * excess, 0).sum() - np.maximum(net.excess, 0).sum() == factor * int(expected)


@examples(200)
@given(st.integers(1, 9), seeds, st.integers(0, 2), st.integers(0, 2))
def test_the_ranks_give_minimum_cuts_and_part_all_that_any_does_also_with_new_terminals(n, seed, sources, sinks):
    arcs, sides, sources = random_arcs(n, seed, heaviest=3), all_bits(n), min(sources, n)
    sinks = min(sinks, n - sources)
    completed(flow.maximise(net := flow.network(*arcs)))
    flow.make_terminals(net, 0, sources, 1)
    flow.make_terminals(net, n - sinks, n, -1)
    completed(flow.maximise(net))
    sides = sides[sides[:, :sources].all(axis=1) & ~sides[:, n - sinks :].any(axis=1)]
    capacities, ranks = capacities_of(sides, *arcs), flow.minimum_cuts(net)
    lightest = sides[capacities == capacities.min()]
    assert (capacities_of((ranks <= np.arange(n + 1)[:, None]).astype(int), *arcs) == capacities.min()).all()
    assert np.array_equal(ranks == 0, lightest.all(axis=0)) and np.array_equal(ranks > n, ~lightest.any(axis=0))
    assert np.array_equal(ranks[:, None] == ranks, (lightest[:, :, None] == lightest[:, None, :]).all(axis=0))


def test_a_long_flow_pauses_often():
    n = 200_000
    excess, path = np.zeros(n, np.int64), np.arange(n - 1)
    excess[[0, -1]] = 5, -5
    net = flow.network(excess, path, path + 1, np.full(n - 1, 3), np.zeros(n - 1))
    pushes = [work for work in flow.maximise(net) if work != net.scan_cost]
    assert len(pushes) > 3 and max(pushes) < 1.01 * STEP_WORK and net.excess[-1] == -2


@examples(300)
@given(st.integers(2, 10), st.sampled_from([0.2, 0.5, 0.9]), seeds, st.sampled_from([(-1, 1), (-9, -4, -1, 2, 5)]))
def test_roof_duality_bounds_every_cut_and_its_fixing_harms_none(n, density, seed, weights):
    graph, sides = random_graph(n, density, seed, weights), all_bits(n)
    whole, (tails, heads, weights) = csr.of(graph, graph.weights), graph.edges()
    found, cuts = roof.solve_relaxation(whole, seed % n), (sides[:, tails] != sides[:, heads]) @ weights
    lifted, rest = np.array([found.settled.lift(row) for row in sides], np.uint8), found.settled.contracted(whole)
    lifted_cuts = (lifted[:, tails] != lifted[:, heads]) @ weights
    assert found.bound >= cuts.max() and (lifted_cuts >= cuts).all()
    row = sides[seed % len(sides)].astype(np.uint8)
    assert csr.cut_weight(whole, found.settled.sides) + csr.cut_weight(rest, row) == lifted_cuts[seed % len(sides)]


@given(st.integers(30, 200), seeds, st.sampled_from([0.05, 1.0]), st.sampled_from([1, 0.37]))
def test_a_submodular_model_in_any_gauge_is_optimal_without_a_search(n, seed, density, unit):
    rng, graph = np.random.default_rng(seed), random_graph(n, density, seed, (-1, -5, -20))
    (tails, heads, weights), gauge = graph.edges(), rng.choice([-1, 1], n)
    pairs = np.vstack([np.column_stack([tails, heads]), np.column_stack([np.arange(n), np.full(n, n)])])
    weights = np.append(weights * gauge[tails] * gauge[heads], rng.integers(-60, 61, n) * max(1, int(n * density / 4)))
    result = gpusearch.solve(Graph.from_edges(pairs, unit * weights), rounds=1, settings={"search.prove": False})
    assert (result.stop_reason, result.rounds) == ("optimal", 0)


@pytest.mark.parametrize("unit", [1, np.pi])
def test_a_model_that_is_nearly_submodular_gets_a_close_bound(unit):
    rng, pairs = np.random.default_rng(0), np.array(networkx.random_regular_graph(8, 600, seed=1).edges)
    couplers = np.where(rng.random(len(pairs)) < 0.25, 20, -20)
    terms = np.vstack([pairs, np.column_stack([np.arange(600)] * 2)])
    model = Qubo.from_terms(600, terms, unit * np.append(couplers, rng.integers(-50, 100, 600)))
    result = gpusearch.solve(model, "qubo", rounds=10, settings={"search.prove": False})
    assert result.value * 1.1 <= result.bound <= result.value


def test_roof_duality_leaves_a_spin_glass_alone():
    graph = random_graph(300, 0.02, weights=(-1, 1))
    assert roof.roof_of(csr.of(graph, graph.weights)) is None


@examples(300)
@given(st.integers(1, 7), st.sampled_from([0.15, 0.3, 0.6]), seeds, st.sampled_from([(1,), (0, 1, 2, 7)]))
def test_the_relaxation_of_a_set_has_the_half_integral_optimum_and_fixes_part_of_an_optimum(n, density, seed, loads):
    graph = random_graph(n, density, seed, loads=loads)
    (tails, heads, _), loads = graph.edges(), graph.vertex_weights
    found = completed(reductions.relaxed(csr.of(graph, graph.weights), loads))
    halves = np.array([*itertools.product(range(3), repeat=n)])
    halves = halves[(halves[:, tails] + halves[:, heads] <= 2).all(axis=1)]
    assert loads.sum() - found.loss == (halves @ loads).max() // 2 == loads @ (found.signs + 1) // 2
    sets = halves[(halves != 1).all(axis=1)] - 1
    agreeing = sets[(sets * found.signs >= 0).all(axis=1)]
    assert (agreeing @ loads).max() == (sets @ loads).max()


@given(seeds, st.sampled_from([(1,), (1, 50, 200)]))
def test_a_bipartite_graphs_independent_set_is_optimal_without_a_search(seed, loads):
    rng = np.random.default_rng(seed)
    graph = Graph.from_edges(
        rng.integers(200, size=(2000, 2)) + np.array([0, 200]), vertex_weights=rng.choice(loads, 400), n=400
    )
    result = gpusearch.solve(graph, "clique", complement=True, weighted=True, settings={"search.prove": False})
    assert (result.stop_reason, result.rounds) == ("optimal", 0)


def ladder(seed):
    """Three rails of 14 rungs, with random chords and weights, and a ragged cut across them."""
    rng = np.random.default_rng(seed)
    pairs = np.argwhere(np.triu(np.abs(np.arange(42)[:, None] - np.arange(42)) <= 3, 1))
    pairs = pairs[(rng.random(len(pairs)) < 0.5) | (np.diff(pairs)[:, 0] == 3)]
    graph = Graph.from_edges(pairs, rng.integers(1, 9, len(pairs)), n=42)
    return csr.of(graph, graph.weights), rng.integers(1, 4, 42), (np.arange(42) > 20).astype(np.uint8)


@examples(100)
@given(seeds, st.sampled_from([0.5, 0.55, 1.0]))
def test_a_corridors_new_cut_is_balanced_and_without_a_limit_is_its_lightest(seed, share):
    graph, loads, sides = ladder(seed)
    capacity = max(int(share * loads.sum()), int(np.bincount(sides, loads).max()))
    corridor = completed(corridors.corridor_around(graph, sides, 2))
    inside = completed(cycle.recut(refinement.Level(graph, loads, capacity), sides, corridor))
    splits = np.tile(sides, (1 + 2 ** len(corridor.vertices), 1))
    splits[1:, corridor.vertices] = all_bits(len(corridor.vertices))
    if inside is not None:
        splits[0, corridor.vertices] = inside
    cuts = [csr.cut_weight(graph, split) for split in splits]
    assert np.bincount(splits[0], loads).max() <= capacity and cuts[0] <= csr.cut_weight(graph, sides)
    assert share < 1 or cuts[0] == min(cuts)


@examples(100)
@given(seeds, st.sampled_from([21, 24, 42]))
def test_a_corridors_new_separator_is_one_and_without_a_limit_is_its_lightest(seed, limit):
    graph, loads, labels = ladder(seed)
    (tails, heads), labels[20:23] = graph.pairs(), 2
    if (corridor := completed(corridors.corridor_around(graph, labels, 1))) is None:
        return
    level, before = fronts.Level(graph, loads, np.ones(42, np.int64), limit), loads @ (labels == 2)
    inside = completed(vertex_cuts.recut(level, labels, corridor))
    every = np.tile(labels, (3 ** len(corridor.vertices), 1))
    every[:, corridor.vertices] = [*itertools.product(range(3), repeat=len(corridor.vertices))]
    lightest = ((every[(every[:, tails] + every[:, heads] != 1).all(axis=1)] == 2) @ loads).min()
    if inside is not None:
        labels[corridor.vertices] = inside
    assert (labels[tails] + labels[heads] != 1).all() and np.bincount(labels)[:2].max() <= limit
    assert loads @ (labels == 2) <= before and (limit < 42 or loads @ (labels == 2) == lightest)
