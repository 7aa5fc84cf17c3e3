"""The host's contraction and refinements, against plain recounts."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpusearch.problems.separator import refinement as fronts
from gpusearch.problems.separator.repair import SeparatorProblem, repair
from gpusearch.search import csr
from gpusearch.search.blocks import contract
from gpusearch.search.multilevel import refinement
from tests.references.common import adjacency
from tests.support import awkward_graphs

seeds = st.integers(0, 2**32)


@given(awkward_graphs(heaviest=2), seeds)
def test_contraction_adds_up_the_edges_between_blocks(graph, seed):
    blocks, sides = (np.random.default_rng(seed).integers(top, size=graph.n, dtype=np.uint8) for top in (5, 2))
    tails, heads, weights = graph.edges()
    expected = csr.from_edges(
        5, blocks[tails], blocks[heads], np.where(sides[tails] == sides[heads], weights, -weights)
    )
    assert adjacency(contract(csr.of(graph, graph.weights), blocks.astype(np.uint32), 5, sides)) == adjacency(expected)


@given(awkward_graphs(heaviest=9, loaded=True), seeds)
def test_refining_a_split_reports_its_cut_and_never_makes_it_worse(graph, seed):
    loads, sides = graph.vertex_weights.copy(), np.random.default_rng(seed).integers(2, size=graph.n, dtype=np.uint8)
    level = refinement.Level(csr.of(graph, graph.weights), loads, int(loads.sum()) // 2 + 1)

    def recount():
        return max(0, np.bincount(sides, loads).max() - level.capacity), csr.cut_weight(level.graph, sides)

    before = recount()
    assert refinement.refine(level, sides, seed, 200)[:2] == recount() <= before


@given(awkward_graphs(loaded=True), seeds, st.sampled_from([0.4, 0.67]))
def test_refining_a_separator_keeps_it_one_and_never_makes_it_heavier(graph, seed, share):
    problem = SeparatorProblem(csr.of(graph, np.ones(2 * graph.m)), graph.vertex_weights.copy(), int(share * graph.n))
    labels, (tails, heads, _) = np.random.default_rng(seed).integers(2, size=graph.n, dtype=np.uint8), graph.edges()
    feasible, before = repair(problem, labels, np.arange(graph.n)), problem.loads[labels == 2].sum()
    outcome = fronts.refine(fronts.Level(*problem[:2], np.ones(graph.n, np.int64), problem.limit), labels, seed, 30)
    assert not (labels[tails] + labels[heads] == 1).any() and np.bincount(labels)[:2].max() <= problem.limit
    assert outcome.weight == problem.loads[labels == 2].sum()
    assert not feasible or (outcome.excess == 0 and outcome.weight <= before)
