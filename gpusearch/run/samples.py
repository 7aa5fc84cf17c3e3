"""Built-in graphs that between them call for every kernel, in every width, and reach each of its hot loops."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import muted
from gpusearch.generators import generate
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.polynomial import Kind, Polynomial
from gpusearch.problems.catalog import PROBLEMS, Problem, Variant
from gpusearch.run.task import Task

WIDTHS = (1, 100, 10**5, 10**12)
MATRIX_WIDTHS = (1, 60, 1000, 40_000, 10**12)


def built_in_tasks(problem: Problem | None = None, *, short: bool = False, n: int = 150) -> Iterator[tuple[str, Task]]:
    """The built-in tasks, with their titles. If `short`, the weights have one width."""
    families = (
        [PROBLEMS[problem.name].configs] if problem else [one.name for one in PROBLEMS.values() if not one.family]
    )
    for family in families:
        if family == "hubo":
            yield from _polynomial_tasks(n, short)
            continue
        own = PROBLEMS[family]
        for heaviest in WIDTHS[:1] if short or not own.weights else WIDTHS:
            graph = awkward_graph(n, heaviest, signed=own.name == "maxcut", dense=not own.weights)
            yield f"weights to {heaviest:g}", Task(graph, own, Variant())
        if own.name == "maxcut":
            for title, model in _quadratic_models(n, short):
                yield title, Task(model, PROBLEMS["qubo"], Variant())
        if own.name == "clique":
            yield from _set_tasks(n, short)


def _quadratic_models(n: int, short: bool) -> Iterator[tuple[str, Qubo]]:
    for heaviest in MATRIX_WIDTHS[:1] if short else MATRIX_WIDTHS:
        yield f"penalties, terms to {heaviest:g}", penalty_model(n * 2 // 3, heaviest)
    for density in (0.02, 0.5):
        yield f"rows, density {density}", constrained_model(n, density)
        yield f"rows of bits, density {density}", constrained_model(n, density, highest=1)
    yield "an assignment", assignment_model(int(n**0.5))


def _set_tasks(n: int, short: bool) -> Iterator[tuple[str, Task]]:
    for heaviest in (9,) if short else (1, 9, 10**12):
        graph = awkward_graph(n, 1, signed=False, dense=False)
        graph = replace(graph, vertex_weights=np.random.default_rng(0).integers(heaviest, size=n) + 1)
        variant = Variant(complement=True, weighted=heaviest > 1 or None)
        yield f"a set, weights to {heaviest:g}", Task(graph, PROBLEMS["clique"], variant)


def _polynomial_tasks(n: int, short: bool) -> Iterator[tuple[str, Task]]:
    kinds: list[Kind] = ["spins", "bits", "clauses"]
    for kind in kinds:
        for heaviest in WIDTHS[: 1 if short else None]:
            yield f"{kind}, weights to {heaviest:g}", Task(polynomial(kind, n, heaviest), PROBLEMS["hubo"], Variant())


def large_tasks(problem: Problem | None = None) -> Iterator[tuple[str, Task]]:
    """Tasks with so many vertices that a local search has several buckets, or stretches, to find its move in."""
    for name in ("maxcut", "bisection", "separator"):
        if problem is not None and problem.configs != name:
            continue
        for heaviest in WIDTHS[::3]:
            graph = awkward_graph(1500, heaviest, signed=name == "maxcut", dense=False)
            yield f"1,500 vertices, weights to {heaviest:g}", Task(graph, PROBLEMS[name], Variant())


def sliced_tasks() -> Iterator[tuple[str, Task, tuple[int, ...]]]:
    """Tasks for the bit-sliced annealer: weights of several bits, counters of each size, parts of over 48 KiB.

    Each comes with the narrow trajectories, in replicas, that it is also checked with.
    """
    for heaviest in (3, 12):
        graph = awkward_graph(400, heaviest, signed=True, dense=False)
        yield f"weights to {heaviest}", Task(graph, PROBLEMS["maxcut"], Variant()), (64,)
    tails, heads, weights = generate("torus", 60**2).edges()
    degrees = [20, 100, 300] + [30] * 80
    hubs = [(hub, v) for hub, degree in enumerate(degrees) for v in range(500 + 30 * hub, 500 + 30 * hub + degree)]
    graph = _graph(np.vstack([np.column_stack([tails, heads]), hubs]), np.append(weights, np.ones(len(hubs), int)))
    yield "a torus with hubs", Task(graph, PROBLEMS["maxcut"], Variant()), (64, 128, 256)


def awkward_graph(n: int, heaviest: int, *, signed: bool, dense: bool) -> Graph:
    """A random graph with a hub and isolated vertices."""
    rng = np.random.default_rng(heaviest)
    pairs = np.sort(rng.integers(n - 3, size=(n * n if dense else 3 * n, 2)), axis=1)
    pairs = np.unique(np.concatenate([pairs, [(0, v) for v in range(1, 100, 2)]]), axis=0)
    weights = rng.integers(1, heaviest + 1, len(pairs)) * rng.choice([-1, 1] if signed else [1], len(pairs))
    return _graph(pairs, weights, rng.integers(1, min(heaviest, 9) + 1, n))


def penalty_model(n: int, heaviest: int, seed: int = 0) -> Qubo:
    """A dense objective, with a 4×5 assignment, groups of "two of six", and a budget with two bits of slack."""
    rng = np.random.default_rng(seed)
    penalty = max(3, heaviest)
    terms = np.triu(rng.integers(-heaviest, heaviest + 1, (n, n)) * (rng.random((n, n)) < 0.9))
    terms[:, -2:] = 0
    grid = np.arange(20).reshape(4, 5)
    sixes = np.arange(20, 20 + (n - 26) // 6 * 6).reshape(-1, 6)
    for group in (*grid, *grid.T, *sixes):
        terms[np.ix_(group, group)] = penalty * (
            2 * np.tri(len(group), k=-1, dtype=int).T - np.eye(len(group), dtype=int)
        )
    terms[sixes, sixes] *= 3
    budget = np.array([1, 1, 1, 1, 2])
    terms[-5:, -5:] += np.outer(budget, budget) - 6 * np.diag(budget)
    return Qubo.from_terms(n, np.argwhere(terms), terms[terms != 0])


def constrained_model(n: int, density: float, seed: int = 0, highest: int = 40) -> ConstrainedModel:
    """A model with a 4×4 assignment, "two of six", a budget on six integers up to `highest`, and fractional rows."""
    rng = np.random.default_rng(seed)
    terms = np.triu(rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < density + np.eye(n)))
    grid = np.arange(16).reshape(4, 4)
    integers = np.arange(22, 28)
    rest = np.arange(27, n - 1)
    matrix = np.zeros((13, n))
    spans = np.where(np.isin(np.arange(n), integers), highest, 1)
    for row, group in enumerate([*grid, *grid.T, np.arange(16, 22)]):
        matrix[row, group] = 1
    matrix[9, integers] = rng.integers(1, 9, 6)
    matrix[10:, rest] = rng.normal(size=(3, len(rest))) * (rng.random((3, len(rest))) < 0.5)
    low = [1] * 8 + [2, 3.75 * highest, -9, -9, -9]
    high = [1] * 8 + [2, max(5 * highest, 14), 3, 3, 3]
    objective = Qubo.from_terms(n, np.argwhere(terms), terms[terms != 0])
    owners, variables = np.nonzero(matrix)
    rows = Rows.of(owners, variables, matrix[owners, variables], low, high)
    return ConstrainedModel.of(objective, rows, 0, spans, squares=1 * (spans > 1))


def assignment_model(k: int, seed: int = 0) -> ConstrainedModel:
    """A quadratic assignment. Variable k·i + p says that facility i is at place p."""
    terms = np.kron(*np.random.default_rng(seed).integers(10, size=(2, k, k)))
    objective = Qubo.from_terms(k * k, np.argwhere(terms), terms[terms != 0])
    cells, ones = np.arange(k * k), np.ones(2 * k)
    rows = Rows.of(np.append(cells // k, k + cells % k), np.tile(cells, 2), np.ones(2 * k * k), ones, ones)
    return ConstrainedModel.of(objective, rows)


def polynomial(kind: Kind, n: int, heaviest: int, seed: int = 0) -> Polynomial:
    """Random terms of one to six variables, with a hub and a variable in no term. Some clauses are hard."""
    rng, count = np.random.default_rng(seed), 5 * n
    lengths = rng.choice([1, 2, 3, 3, 3, 4, 6], count)
    variables = rng.integers(n - 1, size=lengths.sum())
    variables[np.cumsum(lengths)[:40] - 1] = 0
    weights = rng.integers(1, heaviest + 1, count)
    if kind != "clauses":
        return Polynomial.of(kind, n, lengths, variables, weights * rng.choice([-1, 1], count))
    is_negated = rng.random(len(variables)) < 0.5
    is_hard = (lengths > 2) & (rng.random(count) < 0.15)
    return Polynomial.of(kind, n, lengths, variables, weights * ~is_hard, is_negated=is_negated, is_hard=is_hard)


def _graph(pairs: Array, weights: Array, loads: Array | None = None) -> Graph:
    with muted():
        return Graph.from_edges(pairs, weights, n=None if loads is None else len(loads), vertex_weights=loads)
