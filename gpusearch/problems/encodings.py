"""The problems of degree two as constrained models, so that one enumeration and one neighbourhood serve them all."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.problems.bisection.check import side_limit
from gpusearch.problems.catalog import Variant
from gpusearch.problems.clique.neighbours import neighbours_of
from gpusearch.problems.separator.check import shore_limit

MOST_PAIRS = 2_000_000
"""The most couplers, or rows of two variables, in an encoding."""


class Encoding(NamedTuple):
    """A problem as a constrained model, and the way between its labels and the model's values."""

    model: ConstrainedModel
    fixed: Array | None
    values: Callable[[Array], Array] = lambda labels: labels.astype(np.int64)
    labels: Callable[[Array], Array] = lambda values: values
    neighbours: Callable[[Array], Iterator[Array]] | None = None
    """Where the rows are too many and are left out: the solutions next to one, best first."""


def encoding_of(problem: str, graph: Graph, variant: Variant) -> Encoding | None:
    """The problem as a constrained model; None if that would be too large, or if the problem has no encoding."""
    problem = "qubo" if isinstance(graph, Qubo) else problem
    if problem not in _ENCODINGS:
        return None
    has_any_size = problem == "clique" and not variant.complement
    return _ENCODINGS[problem](graph, variant) if has_any_size or graph.m <= MOST_PAIRS else None


def _qubo(model: Graph, variant: Variant) -> Encoding:
    assert isinstance(model, Qubo)
    return Encoding(
        model if isinstance(model, ConstrainedModel) else ConstrainedModel.of(model, _no_rows()), variant.fixed
    )


def _maxcut(graph: Graph, variant: Variant) -> Encoding:
    return Encoding(ConstrainedModel.of(_cut(graph), _no_rows()), variant.fixed)


def _bisection(graph: Graph, variant: Variant) -> Encoding:
    loads = _loads(graph)
    limit = float(side_limit(loads, variant))
    balance = Rows.of(np.zeros(graph.n), np.arange(graph.n), loads, [loads.sum() - limit], [limit])
    return Encoding(ConstrainedModel.of(_cut(graph), balance), variant.fixed)


def _clique(graph: Graph, variant: Variant) -> Encoding:
    loads = _loads(graph) if variant.weighted else np.ones(graph.n, np.int64)
    if not variant.complement and graph.n * (graph.n - 1) // 2 - graph.m > MOST_PAIRS:
        is_free = ~np.isin(np.arange(graph.n), [] if variant.fixed is None else variant.fixed[0])
        neighbours = partial(neighbours_of, graph, loads, is_free)
        return Encoding(ConstrainedModel.of(_linear(loads), _no_rows()), variant.fixed, neighbours=neighbours)
    conflicts = np.column_stack(graph.edges()[:2])
    if not variant.complement:
        are_apart = np.triu(np.ones((graph.n, graph.n), bool), 1)
        are_apart[tuple(conflicts.T)] = False
        conflicts = np.argwhere(are_apart)
    return Encoding(ConstrainedModel.of(_linear(loads), _rows(conflicts)), variant.fixed)


def _separator(graph: Graph, variant: Variant) -> Encoding:
    """Variable 2v + s says that v is in shore s."""

    def values(labels: Array) -> Array:
        return (labels[..., None] == [0, 1]).reshape(*labels.shape[:-1], -1).astype(np.int64)

    (tails, heads, _), own, limit = graph.edges(), np.arange(graph.n), shore_limit(graph, variant)
    conflicts = np.column_stack([2 * np.concatenate([own, tails, heads]), 2 * np.concatenate([own, heads, tails]) + 1])
    shores = Rows.of(np.tile([0, 1], graph.n), np.arange(2 * graph.n), np.ones(2 * graph.n), [1, 1], [limit, limit])
    model = ConstrainedModel.of(_linear(-np.repeat(_loads(graph), 2)), _rows(conflicts).followed_by(shores))
    fixed = variant.fixed
    fixed = None if fixed is None else np.array([np.ravel(2 * fixed[0][:, None] + [0, 1]), values(fixed[1])])
    return Encoding(model, fixed, values, lambda values: 2 - 2 * values[::2] - values[1::2])


def _cut(graph: Graph) -> Qubo:
    """An edge is cut if x + x' - 2xx' is 1."""
    is_exact = graph.weights.dtype.kind == "i" and np.abs(graph.weights, dtype=float).sum() < 2**52
    kind = np.int64 if is_exact else np.float64
    ends = np.repeat(np.arange(graph.n), graph.degrees)
    linear = np.bincount(ends, graph.weights, graph.n).astype(kind)
    couplers = -2 * graph.weights.astype(kind)
    return Qubo(graph.offsets, graph.neighbors, couplers, linear, rounded=graph.rounded or not is_exact)


def _linear(terms: Array) -> Qubo:
    return Qubo.from_terms(len(terms), np.column_stack([np.arange(len(terms))] * 2), terms)


def _loads(graph: Graph) -> Array:
    return np.ones(graph.n, np.int64) if graph.vertex_weights is None else graph.vertex_weights


@cache
def _no_rows() -> Rows:
    return _rows(np.zeros(0, np.int64))


def _rows(conflicts: Array) -> Rows:
    """At most one of each pair."""
    variables = conflicts.ravel()
    ones = np.ones(len(variables), np.int64)
    return Rows.of(np.arange(len(variables)) // 2, variables, ones, -np.inf * ones[::2], ones[::2])


_ENCODINGS = {"qubo": _qubo, "maxcut": _maxcut, "bisection": _bisection, "clique": _clique, "separator": _separator}
