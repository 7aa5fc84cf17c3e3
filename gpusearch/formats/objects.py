"""From whatever a caller holds to a graph or a QUBO model."""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from gpusearch.errors import InputError
from gpusearch.formats import matrices, read_as
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def as_graph(source: Any, wants_qubo: bool, format: str | None = None, encoding: str | None = None) -> Graph:
    if is_path(source):
        source = read_as(source, format, encoding, wants_qubo)[0]
    elif format or encoding:
        raise InputError("a format or an encoding applies only to a path")
    elif not isinstance(source, Graph):
        source = _as_model(source) if wants_qubo else _as_plain_graph(source)
    if wants_qubo and not isinstance(source, Qubo):
        raise InputError("qubo needs a model, but this is a graph; its file formats are qbsolv, biqmac and orlib")
    if not wants_qubo and isinstance(source, Qubo):
        raise InputError("this is a QUBO model, for the problem qubo; to take it for a graph, give its format")
    return source


def _as_model(source: Any) -> Qubo:
    """x'Qx for a matrix Q, or the sum of a mapping's terms {(i, j): value}."""
    if isinstance(source, Mapping):
        if not all(isinstance(key, tuple) and len(key) == 2 for key in source):
            raise InputError("the keys of a QUBO must be pairs of variables")
        pairs, names = _number(source)
        return Qubo.from_terms(len(names), pairs, list(source.values()), names=names)
    return matrices.as_model(source)


def _as_plain_graph(source: Any) -> Graph:
    # Whoever holds one of its graphs has imported NetworkX already.
    networkx = sys.modules.get("networkx")
    if networkx and isinstance(source, networkx.Graph):
        return _from_networkx(source)
    if hasattr(source, "tocoo") or (hasattr(source, "__array__") and _is_matrix(np.asarray(source))):
        return matrices.as_adjacency(source)
    if hasattr(source, "__array__") and (table := np.asarray(source)).dtype.kind in "iuf":
        if table.ndim != 2 or table.shape[1] not in (2, 3):
            raise InputError(f"an array of shape {table.shape} is neither a square matrix nor rows of edges")
        return Graph.from_edges(table[:, :2], table[:, 2] if table.shape[1] == 3 else None)
    if isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        return _from_tuples(np.asarray(source).tolist() if hasattr(source, "__array__") else list(source))
    raise InputError(f"cannot make a graph of a {type(source).__name__}")


def _is_matrix(array: Array) -> bool:
    """A square array is a matrix. At 2×2 and 3×3 it could as well be edges, and must look like one."""
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.dtype.kind in "US":
        return False
    if len(array) in (2, 3) and array.diagonal().any():
        shape = f"{len(array)}×{len(array)}"
        raise InputError(f"a {shape} array with a diagonal could be a matrix or edges; use Graph.from_edges")
    return True


def _from_networkx(graph: Any) -> Graph:
    names = list(graph)
    number = {name: v for v, name in enumerate(names)}
    edges = list(graph.edges(data="weight", default=1))
    weighted = any("weight" in data for _, data in graph.nodes(data=True))
    return Graph.from_edges(
        [(number[tail], number[head]) for tail, head, _ in edges],
        [weight for _, _, weight in edges],
        names=names,
        vertex_weights=[weight for _, weight in graph.nodes(data="weight", default=1)] if weighted else None,
    )


def _from_tuples(edges: list[Any]) -> Graph:
    """Vertices that are all whole numbers from 0 are positions in the solution; any others are names."""
    widths = {
        len(edge) if isinstance(edge, Sequence | np.ndarray) and not isinstance(edge, str) else 0 for edge in edges
    }
    if widths and widths != {2} and widths != {3}:
        raise InputError("edges must all be (u, v) or all be (u, v, weight); pass a matrix as a NumPy array")
    weights = [edge[2] for edge in edges] if widths == {3} else None
    ends = [(edge[0], edge[1]) for edge in edges]
    if all(isinstance(end, Integral) and int(end) >= 0 for pair in ends for end in pair):
        return Graph.from_edges(ends, weights)
    pairs, names = _number(ends)
    return Graph.from_edges(pairs, weights, names=names)


def _number(pairs: Iterable[tuple[Hashable, Hashable]]) -> tuple[list[list[int]], list[Hashable]]:
    numbers: dict[Hashable, int] = {}
    try:
        return [[numbers.setdefault(end, len(numbers)) for end in pair] for pair in pairs], list(numbers)
    except TypeError as error:
        raise InputError(f"a vertex's name must be hashable: {error}") from error
