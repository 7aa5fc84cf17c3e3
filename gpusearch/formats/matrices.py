"""Square matrices as graphs and as QUBO models. A large dense one goes straight to rows, a few at a time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpusearch.arithmetic import add_by_key, add_pairs, as_numbers, as_terms, decimal_places
from gpusearch.errors import InputError
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo

BLOCK = 128


def of(matrix: Any, reading: Reading, names: Sequence[Hashable] | None = None) -> Graph:
    if names is not None and len(set(names)) < len(names):
        raise InputError("two rows of the matrix have the same label")
    return replace(as_model(matrix) if reading.wants_qubo else as_adjacency(matrix), names=names)


def as_model(matrix: Any) -> Qubo:
    """x'Qx."""
    if (kind := _kind_if_large(matrix)) is None:
        return Qubo.from_terms(*nonzeros(matrix))
    power = decimal_places(matrix.ravel().astype(kind, copy=False)) if kind.kind == "f" else None
    rounded = False

    def sums_of(block: slice) -> Array:
        nonlocal rounded
        own, mirrored = (np.ascontiguousarray(part, kind) for part in (matrix[block], matrix[:, block].T))
        if kind.kind != "f":
            return own + mirrored
        sums = add_pairs(own, mirrored, power)
        rounded |= sums.rounded
        return sums.values

    rows = _rows(matrix, kind, 2, sums_of)
    return Qubo(*rows, matrix.diagonal().astype(kind), rounded=rounded)


def as_adjacency(matrix: Any) -> Graph:
    kind = _kind_if_large(matrix)
    if kind is None or matrix.diagonal().any() or not all((matrix[b] == matrix[:, b].T).all() for b in _blocks(matrix)):
        n, pairs, terms = nonzeros(matrix)
        rounded = False
        if not getattr(matrix, "has_canonical_format", True):  # In a sparse matrix, repeats add up, even to zero.
            keys, (terms, rounded) = add_by_key(pairs[:, 0].astype(np.int64) * n + pairs[:, 1], terms)
            pairs = np.column_stack(np.divmod(keys[terms != 0], n))
            terms = terms[terms != 0]
        graph = Graph.from_edges(pairs, terms, n=n)
        return replace(graph, rounded=graph.rounded or rounded)
    return Graph(*_rows(matrix, kind, 1, lambda block: matrix[block].astype(kind)))


def _blocks(matrix: Array) -> list[slice]:
    return [slice(first, first + BLOCK) for first in range(0, len(matrix), BLOCK)]


def _kind_if_large(matrix: Any) -> Any:
    """The type of its weights, if it is a plain square array in which no sum of two entries overflows."""
    if type(matrix) is not np.ndarray or matrix.ndim != 2 or not BLOCK < len(matrix) == matrix.shape[1]:
        return None
    if not np.can_cast(matrix.dtype, np.float64):
        return None
    kinds = [as_numbers(matrix[block].ravel(), "weight", matrix[block].size).values.dtype for block in _blocks(matrix)]
    return np.result_type(*set(kinds)) if max(float(matrix.max()), -float(matrix.min())) < 2**61 else None


def _rows(matrix: Array, kind: Any, copies: int, block_of: Callable[[slice], Array]) -> tuple[Array, Array, Array]:
    """A matrix as compressed sparse rows.

    `block_of` gives some rows of a symmetric matrix with at most `copies` times as many entries.
    """
    room = min(copies * int(np.count_nonzero(matrix)), matrix.size)
    offsets = np.zeros(len(matrix) + 1, np.int64)
    neighbors = np.empty(room, np.int32)
    weights = np.empty(room, kind)
    columns = np.tile(np.arange(len(matrix), dtype=np.int32), BLOCK)
    for block in _blocks(matrix):
        values, first = block_of(block), offsets[block.start]
        np.fill_diagonal(values[:, block], 0)
        places = np.flatnonzero(values != 0)
        offsets[1:][block] = first + np.searchsorted(places, len(matrix) * np.arange(1, len(values) + 1))
        neighbors[first:][: len(places)], weights[first:][: len(places)] = columns.take(places), values.take(places)
    return offsets, neighbors[: offsets[-1]], weights[: offsets[-1]]


def nonzeros(matrix: Any) -> tuple[int, Array, Array]:
    """A matrix's size, and the places and values of its entries. A sparse matrix may repeat a place."""
    try:
        entries = matrix.tocoo() if hasattr(matrix, "tocoo") else np.asarray(matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot make a matrix of this {type(matrix).__name__}: {error}") from error
    if isinstance(entries, np.ndarray) and (not entries.ndim or entries.dtype.kind not in "biufcO"):
        raise InputError(f"cannot make a matrix of this {type(matrix).__name__}: it is no table of numbers")
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise InputError(f"the matrix must be square, not of shape {entries.shape}")
    if isinstance(entries, np.ndarray):
        pairs = np.argwhere(entries != 0)
        # A list may mix floats with integers that they cannot hold.
        values = (np.asarray(matrix, object) if isinstance(matrix, list | tuple) else entries)[*pairs.T]
    else:
        pairs = np.column_stack([entries.row, entries.col])[entries.data != 0]
        values = entries.data[entries.data != 0]
    return entries.shape[0], pairs, as_terms(values, "weight", len(values))
