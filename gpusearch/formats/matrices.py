"""Square matrices as graphs and as QUBO models. A large dense one goes straight to rows, a few at a time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpusearch.errors import InputError
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph, as_numbers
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
    rows = _rows(
        matrix,
        kind,
        2,
        lambda block: np.add(matrix[block], matrix[:, block].T, dtype=kind, casting="unsafe", order="C"),
    )
    return Qubo(*rows, matrix.diagonal().astype(kind))


def as_adjacency(matrix: Any) -> Graph:
    kind = _kind_if_large(matrix)
    if kind is None or matrix.diagonal().any() or not all((matrix[b] == matrix[:, b].T).all() for b in _blocks(matrix)):
        n, pairs, weights = nonzeros(matrix)
        return Graph.from_edges(pairs, weights, n=n)
    return Graph(*_rows(matrix, kind, 1, lambda block: matrix[block].astype(kind)))


def _blocks(matrix: Array) -> list[slice]:
    return [slice(first, first + BLOCK) for first in range(0, len(matrix), BLOCK)]


def _kind_if_large(matrix: Any) -> Any:
    """The type of its weights, if it is a plain square array in which no sum of two entries overflows."""
    if type(matrix) is not np.ndarray or matrix.ndim != 2 or not BLOCK < len(matrix) == matrix.shape[1]:
        return None
    kinds = [as_numbers(matrix[block].ravel(), "weight", matrix[block].size).dtype for block in _blocks(matrix)]
    return np.result_type(*set(kinds)) if max(float(matrix.max()), -float(matrix.min())) < 2**61 else None


def _rows(matrix: Array, kind: Any, copies: int, block_of: Callable[[slice], Array]) -> tuple[Array, Array, Array]:
    """`block_of` gives some rows of a symmetric matrix with at most `copies` times as many entries."""
    room = min(copies * int(np.count_nonzero(matrix)), matrix.size)
    offsets, neighbors, weights = np.zeros(len(matrix) + 1, np.int64), np.empty(room, np.int32), np.empty(room, kind)
    columns = np.tile(np.arange(len(matrix), dtype=np.int32), BLOCK)
    for block in _blocks(matrix):
        values, first = block_of(block), offsets[block.start]
        np.fill_diagonal(values[:, block], 0)
        places = np.flatnonzero(values != 0)
        offsets[1:][block] = first + np.searchsorted(places, len(matrix) * np.arange(1, len(values) + 1))
        neighbors[first:][: len(places)], weights[first:][: len(places)] = columns.take(places), values.take(places)
    return offsets, neighbors[: offsets[-1]], weights[: offsets[-1]]


def nonzeros(matrix: Any) -> tuple[int, Array, Array]:
    from scipy import sparse

    try:
        entries = sparse.coo_array(matrix if hasattr(matrix, "tocoo") else np.asarray(matrix) * 1, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot make a matrix of this {type(matrix).__name__}: {error}") from error
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise InputError(f"the matrix must be square, not of shape {entries.shape}")
    entries.sum_duplicates()
    entries.eliminate_zeros()
    return (
        entries.shape[0],
        np.column_stack([entries.row, entries.col]),
        as_numbers(entries.data, "weight", entries.nnz),
    )
