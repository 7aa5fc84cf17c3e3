"""From whatever a program holds to a graph or a QUBO model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpusearch.errors import InputError
from gpusearch.formats import matrices, products
from gpusearch.formats.libraries import by_appearance, from_library_object, numbered
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo


def from_object(source: Any, reading: Reading) -> Graph:
    if (graph := from_library_object(source, reading)) is not None:
        return graph
    if reading.weight:
        raise InputError(f"the weights of a {type(source).__name__} have no name, so weight= does not apply")
    if isinstance(source, Graph):
        return source
    is_dimods = type(source).__name__ == "BinaryPolynomial"
    if isinstance(source, Mapping) and not hasattr(source, "tocoo") and (reading.wants_polynomial or is_dimods):
        return products.from_mapping(source)
    return _as_model(source) if reading.wants_qubo else _as_plain_graph(source)


def _as_model(source: Any) -> Graph:
    """x'Qx for a matrix Q, or the sum of the terms of a mapping {(i, j): value} or of rows (i, j, value)."""
    if isinstance(source, Mapping) and not hasattr(source, "tocoo"):
        if not all(isinstance(key, tuple) and len(key) == 2 for key in source):
            raise InputError(
                "the keys of a QUBO must be pairs of variables; terms of other lengths are for the problem hubo"
            )
        pairs, names = by_appearance(source)
        return Qubo.from_terms(len(names), pairs, list(source.values()), names=names)
    if hasattr(source, "__array__") and (table := np.asarray(source)).shape[1:] == (3,) and len(table) != 3:
        ends, given = numbered(table[:, :2])
        if given is None:
            return Reading(wants_qubo=True).build(ends, table[:, 2])
    return matrices.as_model(source)


def _as_plain_graph(source: Any) -> Graph:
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


def _from_tuples(edges: list[Any]) -> Graph:
    widths = {
        len(edge) if isinstance(edge, Sequence | np.ndarray) and not isinstance(edge, str) else 0 for edge in edges
    }
    if widths and widths != {2} and widths != {3}:
        raise InputError("edges must all be (u, v) or all be (u, v, weight); pass a matrix as a NumPy array")
    weights = [edge[2] for edge in edges] if widths == {3} else None
    pairs, names = numbered([(edge[0], edge[1]) for edge in edges])
    return Graph.from_edges(pairs, weights, names=names)
