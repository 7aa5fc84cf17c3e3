"""Merging two separators piece by piece, against trying every mixture."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpusearch import Graph
from gpusearch.problems.separator.merging import LARGEST_PIECE, merge
from gpusearch.problems.separator.repair import SEPARATOR, SeparatorProblem, mirrored, repair
from gpusearch.search import csr
from tests.support import examples

PATHS, LENGTH = 24, 5


def weight_if_feasible(problem, labels):
    tails, heads = problem.graph.pairs()
    sizes = np.bincount(labels, minlength=3)[:2]
    is_feasible = (labels[tails] + labels[heads] != 1).all() and sizes.min() > 0 and sizes.max() <= problem.limit
    return int(problem.loads[labels == SEPARATOR].sum()) if is_feasible else np.inf


def problem_of(graph, loads, limit):
    return SeparatorProblem(csr.of(graph, np.ones(2 * graph.m, np.int64)), loads, limit)


@examples(40)
@given(st.integers(0, 10**6), st.integers(0, 1), st.booleans())
def test_the_best_mixture_that_fits_the_limit_is_found(seed, room, mirror):
    """Each of many paths is cut at one vertex, and the two separators cut six of them at different places."""
    rng, places = np.random.default_rng(seed), np.arange(LENGTH)
    graph = Graph.from_edges([(v, v + 1) for v in range(PATHS * LENGTH) if (v + 1) % LENGTH])
    own, other = np.full(PATHS, LENGTH - 1), np.full(PATHS, LENGTH - 1)
    own[:6], other[:6] = rng.integers(LENGTH, size=(2, 6))

    def cut_at(cuts):
        return np.select([places < cuts[:, None], places > cuts[:, None]], [0, 1], SEPARATOR).astype(np.uint8).ravel()

    own[6] = other[6] = 2
    problem = problem_of(graph, rng.integers(1, 9, graph.n), int(max(own.sum(), other.sum())) + room)
    mixtures = (np.where([*taken, *[0] * (PATHS - 6)], other, own) for taken in itertools.product((0, 1), repeat=6))
    best = min(weight_if_feasible(problem, cut_at(cuts)) for cuts in mixtures)
    labels = cut_at(own)
    merge(problem, labels, mirrored(cut_at(other)) if mirror else cut_at(other))
    assert LARGEST_PIECE * graph.n >= LENGTH and weight_if_feasible(problem, labels) == best


@examples(60)
@given(st.integers(0, 10**6), st.sampled_from([0.35, 0.5, 0.67]), st.sampled_from([0.05, 0.3, 1]))
def test_a_merge_is_feasible_and_never_heavier(seed, share, changed):
    rng, n = np.random.default_rng(seed), 200
    problem = problem_of(Graph.from_edges(rng.integers(n, size=(260, 2)), n=n), rng.integers(1, 5, n), int(share * n))
    labels = rng.integers(2, size=n, dtype=np.uint8)
    assert repair(problem, labels, rng.permutation(n))
    other = np.where(rng.random(n) < changed, rng.integers(2, size=n, dtype=np.uint8), labels)
    assert repair(problem, other, rng.permutation(n))
    before = weight_if_feasible(problem, labels)
    merge(problem, labels, other)
    assert weight_if_feasible(problem, labels) <= before < np.inf
