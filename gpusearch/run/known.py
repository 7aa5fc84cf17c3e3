"""Public benchmark graphs, recognised by a fingerprint of their edges. For display alone."""

import csv
import hashlib
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Graph
from gpusearch.polynomial import Polynomial
from gpusearch.run.task import Task


class Benchmark(NamedTuple):
    """A public graph and its best known value for one problem."""

    name: str
    problem: str
    n: int
    m: int
    fingerprint: str
    best_known: int


@cache
def benchmarks() -> list[Benchmark]:
    rows = csv.reader((files("gpusearch.run") / "known.csv").read_text().splitlines()[1:])
    return [Benchmark(name, problem, int(n), int(m), mark, int(best)) for name, problem, n, m, mark, best in rows]


def fingerprint(graph: Graph) -> str:
    """A hash of the edges and weights that does not depend on the file's format or on the order of its lines."""
    digest = hashlib.sha256(str(graph.n).encode())
    tails, heads, weights = graph.edges()
    for column, kind in ((tails, "<i4"), (heads, "<i4"), (weights, "<f8"), (graph.vertex_weights, "<f8")):
        if column is not None and (kind == "<i4" or (column != 1).any()):
            digest.update(np.ascontiguousarray(column, kind).data)
    if isinstance(graph, Polynomial):
        digest.update(graph.kind.encode())
        for column in graph.terms:
            digest.update(np.ascontiguousarray(column, "<f8").data)
    return digest.hexdigest()[:32]


@lru_cache(maxsize=256)
def _of_size(n: int, m: int) -> list[Benchmark]:
    return [known for known in benchmarks() if known.n == n and known.m == m]


def recognise(graph: Graph) -> list[Benchmark]:
    """The entries of the benchmarks that this graph is."""
    alike = _of_size(graph.n, graph.m)
    mark = fingerprint(graph) if alike else None
    return [known for known in alike if known.fingerprint == mark]


def best_known(task: Task) -> int | None:
    """The published value for this very task, if there is one."""
    if task.variant.complement or task.variant.weighted or task.variant.imbalance or getattr(task.graph, "offset", 0):
        return None
    if task.variant.fixed is not None or isinstance(task.graph, ConstrainedModel | Polynomial):
        return None
    problem = task.problem.name + ("-max" if task.variant.maximize else "")
    return next((known.best_known for known in recognise(task.graph) if known.problem == problem), None)
