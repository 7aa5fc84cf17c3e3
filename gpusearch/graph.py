"""The immutable graph that every reader returns and every problem takes."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusearch.errors import InputError, warn
from gpusearch.memory import require_memory

Array = NDArray[Any]
Number = int | float

MAX_VERTICES = 200_000_000
MAX_EDGES = 1_000_000_000
VERTEX_BYTES = 64
"""The least that any use of a graph takes for a vertex."""


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected graph without loops or parallel edges, in compressed sparse rows.

    Build one with `gpusearch.read` or `Graph.from_edges`. The neighbours of v, in rising order, are
    `neighbors[offsets[v]:offsets[v + 1]]`, and `weights` runs beside them as int64 or float64.
    """

    offsets: Array
    neighbors: Array
    weights: Array
    vertex_weights: Array | None = None
    names: Sequence[Hashable] | None = None

    def __post_init__(self) -> None:
        for array in (self.offsets, self.neighbors, self.weights, self.vertex_weights):
            if array is not None:
                array.flags.writeable = False

    @classmethod
    def from_edges(
        cls,
        edges: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        n: int | None = None,
        vertex_weights: ArrayLike | None = None,
        names: Sequence[Hashable] | None = None,
    ) -> "Graph":
        """Build a graph from an (m, 2) array of vertices numbered from 0.

        Loops are dropped. Repeats of a weighted edge add up. An edge listed in both directions counts
        once, with the mean of the two weights.
        """
        pairs = _as_pairs(edges)
        if n is None:
            n = len(names) if names is not None else int(pairs.max(initial=-1)) + 1
        require_within_limits(n, len(pairs))
        require_memory(32 * len(pairs), f"{len(pairs):,} edges")
        if len(pairs) and not 0 <= pairs.min() <= pairs.max() < n:
            stray = pairs.min() if pairs.min() < 0 else pairs.max()
            raise InputError(f"an edge names vertex {stray}, but the vertices are 0 to {n - 1}")
        if names is not None and (len(names) != n or len(set(names)) != n):
            raise InputError(f"the graph needs {n} distinct vertex names")
        if weights is not None:
            weights = as_numbers(weights, "edge weight", len(pairs))
        if vertex_weights is not None:
            vertex_weights = as_numbers(vertex_weights, "vertex weight", n).copy()
        keys, merged = _distinct_edges(pairs, weights)
        return cls(*_both_directions(n, keys, merged), vertex_weights, names)

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.offsets) - 1

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.neighbors) // 2

    @property
    def degrees(self) -> Array:
        return np.diff(self.offsets)

    def name(self, v: int) -> Hashable:
        """What to call vertex v in a message: its name, or else its number from 1, as files have it."""
        return int(v) + 1 if self.names is None else self.names[v]

    def edges(self) -> tuple[Array, Array, Array]:
        """Every edge once, as the arrays (lower end, higher end, weight)."""
        return self._edges

    @cached_property
    def _edges(self) -> tuple[Array, Array, Array]:
        tails = np.repeat(np.arange(self.n, dtype=np.int32), self.degrees)
        forward = tails < self.neighbors
        columns = tails[forward], self.neighbors[forward], self.weights[forward]
        for column in columns:
            column.flags.writeable = False
        return columns

    def __repr__(self) -> str:
        return f"Graph(n={self.n}, m={self.m})"


def require_within_limits(n: int, m: int) -> None:
    if not 0 <= n <= MAX_VERTICES:
        raise InputError(f"{n:,} vertices is outside the limit of 0 to {MAX_VERTICES:,}")
    if not 0 <= m <= MAX_EDGES:
        raise InputError(f"{m:,} edges is outside the limit of 0 to {MAX_EDGES:,}")
    require_memory(VERTEX_BYTES * n, f"{n:,} vertices")


def total(numbers: Array) -> Number:
    """A sum that neither overflows nor depends on the order of its terms."""
    if numbers.dtype.kind == "f":
        return math.fsum(numbers.tolist())
    return (int((numbers >> 32).sum()) << 32) + int((numbers & 0xFFFFFFFF).sum())


def as_numbers(values: ArrayLike, what: str, count: int) -> Array:
    """`values` as int64 if all are whole and fit, otherwise as float64."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        if not np.can_cast(array.dtype, np.int64):
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what}s must be real numbers: {error}") from error
    if array.shape != (count,):
        raise InputError(f"expected {count} {what}s, but got an array of shape {array.shape}")
    if array.dtype.kind == "f":
        if not np.isfinite(array).all():
            raise InputError(f"{what}s must be finite, but one is {array[~np.isfinite(array)][0]}")
        if (largest := np.abs(array).max(initial=0)) > 1e290:
            raise InputError(f"{what}s must be at most 1e290 in size, but one is {largest}")
        if largest >= 2.0**63 or (array != np.rint(array)).any():
            return array
    elif count and array.min() == np.iinfo(np.int64).min:  # it has no negative
        return array.astype(np.float64)
    return array.astype(np.int64, copy=False)


def add_by_key(keys: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct keys in order, and the sum of the weights of each: as floats if integers would overflow."""
    order = np.argsort(keys, kind="stable" if weights.dtype.kind == "f" else None)
    keys, weights = keys[order], weights[order]
    first = _first_of_each(keys)
    if first.all():
        return keys, weights
    starts = np.flatnonzero(first)
    rough = np.add.reduceat(weights.astype(np.float64), starts)
    return keys[starts], rough if np.abs(rough).max() >= 2.0**62 else np.add.reduceat(weights, starts)


def _as_pairs(edges: ArrayLike) -> Array:
    try:
        pairs = np.asarray(edges)
    except ValueError as error:
        raise InputError("edges must all be pairs of vertices") from error
    if pairs.size == 0:
        return np.empty((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"edges must have the shape (m, 2), not {pairs.shape}")
    if pairs.dtype.kind not in "iu":
        pairs = as_numbers(pairs.ravel(), "vertex number", pairs.size).reshape(-1, 2)
        if pairs.dtype.kind == "f":
            raise InputError("vertex numbers must be whole")
    return pairs


def _distinct_edges(pairs: Array, weights: Array | None) -> tuple[Array, Array | None]:
    """Apply the rules for loops and repeats. An edge comes back as the key `low << 32 | high`, sorted."""
    tails, heads = pairs[:, 0], pairs[:, 1]
    keys = np.minimum(tails, heads).astype(np.int64) << 33
    keys |= np.maximum(tails, heads).astype(np.int64) << 1
    keys |= tails > heads
    if (loops := tails == heads).any():
        warn(f"dropped {loops.sum():,} loop(s)")
        keys, weights = keys[~loops], None if weights is None else weights[~loops]
    listed = len(keys)
    if weights is None:
        keys.sort()
        keys = keys[_first_of_each(keys)]
    else:
        keys, weights = add_by_key(keys, weights)
    if len(keys) < listed:
        warn(f"{'ignored' if weights is None else 'added up'} {listed - len(keys):,} repeated edge(s)")

    keys >>= 1
    first = _first_of_each(keys)
    back = np.flatnonzero(~first)
    if 0 < 2 * len(back) < len(keys):
        warn(f"{len(back):,} edge(s) are listed both ways and the rest one way; each counts once")
    if weights is not None and (unequal := back[weights[back] != weights[back - 1]]).size:
        warn(f"{len(unequal):,} edge(s) have another weight in each direction; took the mean")
        weights = weights.astype(np.float64)
        weights[unequal - 1] = (weights[unequal - 1] + weights[unequal]) / 2
    return keys[first], None if weights is None else as_numbers(weights[first], "edge weight", first.sum())


def _first_of_each(keys: Array) -> Array:
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    return first


def _both_directions(n: int, keys: Array, weights: Array | None) -> tuple[Array, Array, Array]:
    both = np.concatenate([keys, (keys << 32) | (keys >> 32)])
    if weights is None:
        both.sort()
        weights = np.broadcast_to(np.int64(1), both.shape)
    else:
        order = np.argsort(both)
        both, weights = both[order], weights.take(order, mode="wrap")
    offsets = np.searchsorted(both, np.arange(n + 1) << 32)
    return offsets, both.astype(np.int32), weights
