"""The immutable graph that every reader returns and every problem takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpusearch.arithmetic import Array as Array
from gpusearch.arithmetic import Number as Number
from gpusearch.arithmetic import Weights, add_by_key, as_numbers, as_terms, first_of_each, scaled
from gpusearch.errors import InputError, warn
from gpusearch.memory import require_memory

MAX_VERTICES = 200_000_000
MAX_EDGES = 1_000_000_000
VERTEX_BYTES = 64
"""The least that any use of a graph takes for a vertex."""


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An immutable undirected graph without loops or parallel edges, in compressed sparse rows.

    Build one with `gpusearch.read` or `Graph.from_edges`.

    Attributes:
        offsets: Where each vertex's row begins. The neighbours of v are `neighbors[offsets[v]:offsets[v + 1]]`.
        neighbors: The rows, one after another, each in rising order. An edge is in the rows of both its ends.
        weights: The weight of each entry of `neighbors`, as int64 or float64.
        vertex_weights: The weight of each vertex, or None.
        names: The name of each vertex, or None if they are just numbered.
        rounded: Internal. Whether some weight is only the float nearest to the number, or the sum, that was given.
    """

    offsets: Array
    neighbors: Array
    weights: Array
    vertex_weights: Array | None = None
    names: Sequence[Hashable] | None = None
    rounded: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for array in (self.offsets, self.neighbors, self.weights, self.vertex_weights):
            if array is not None:
                array.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        """Its fields, without what is cached: another thread may add to that while this one pickles."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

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
        """Build a graph from its edges.

        Loops are dropped. Repeats of a weighted edge add up. An edge listed in both directions counts
        once, with the mean of the two weights.

        Args:
            edges: An (m, 2) array of vertices, numbered from 0.
            weights: The weight of each edge. The default is 1.
            n: The number of vertices. The default is the number of `names`, or else the highest vertex plus 1.
            vertex_weights: The weight of each vertex.
            names: A distinct name for each vertex.

        Returns:
            The graph.

        Raises:
            InputError: The sizes do not match, a number is out of range, or the graph does not fit in memory.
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
        terms = None if weights is None else as_terms(weights, "edge weight", len(pairs))
        loads = None if vertex_weights is None else as_numbers(vertex_weights, "vertex weight", n)
        keys, merged = _distinct_edges(pairs, terms)
        rows = _both_directions(n, keys, merged.values if merged else None)
        rounded = any(part.rounded for part in (merged, loads) if part)
        return cls(*rows, loads.values.copy() if loads else None, names, rounded=rounded)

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
        """The number of neighbours of each vertex."""
        return np.diff(self.offsets)

    def name(self, v: int) -> Hashable:
        """What to call a vertex in a message.

        Args:
            v: The vertex's index, from 0.

        Returns:
            Its name, or else its number from 1, as files have it.
        """
        return int(v) + 1 if self.names is None else self.names[v]

    def edges(self) -> tuple[Array, Array, Array]:
        """List every edge once.

        Returns:
            Three arrays: the lower ends, the higher ends and the weights.
        """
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
        pairs = as_numbers(pairs.ravel(), "vertex number", pairs.size).values.reshape(-1, 2)
        if pairs.dtype.kind == "f":
            raise InputError("vertex numbers must be whole")
    return pairs


def _distinct_edges(pairs: Array, terms: Array | None) -> tuple[Array, Weights | None]:
    """Apply the rules for loops and repeats. An edge comes back as the key `low << 32 | high`, sorted."""
    tails, heads = pairs[:, 0], pairs[:, 1]
    listed = np.minimum(tails, heads).astype(np.int64) << 33
    listed |= np.maximum(tails, heads).astype(np.int64) << 1
    listed |= tails > heads
    if (loops := tails == heads).any():
        warn(f"dropped {loops.sum():,} loop(s)")
        listed = listed[~loops]
        terms = None if terms is None else terms[~loops]
    if terms is None:
        listed.sort()
        keys, weights = listed[first_of_each(listed)], None
    else:
        keys, weights = add_by_key(listed, terms)
    if len(keys) < len(listed):
        warn(f"{'ignored' if terms is None else 'added up'} {len(listed) - len(keys):,} repeated edge(s)")

    keys >>= 1
    first = first_of_each(keys)
    back = np.flatnonzero(~first)
    if 0 < 2 * len(back) < len(keys):
        warn(f"{len(back):,} edge(s) are listed both ways and the rest one way; each counts once")
    if terms is None or weights is None:
        return keys[first], None
    if unequal := np.count_nonzero(weights.values[back] != weights.values[back - 1]):
        warn(f"{unequal:,} edge(s) have another weight in each direction; took the mean")
        return add_by_key(listed >> 1, scaled(terms, np.where(np.isin(listed >> 1, keys[back]), 0.5, 1)))
    return keys[first], weights._replace(values=weights.values[first])


def _both_directions(n: int, keys: Array, weights: Array | None) -> tuple[Array, Array, Array]:
    both = np.concatenate([keys, (keys << 32) | (keys >> 32)])
    if weights is None:
        both.sort()
        weights = np.broadcast_to(np.int64(1), both.shape)
    else:
        order = np.argsort(both)
        both = both[order]
        weights = weights.take(order, mode="wrap")
    offsets = np.searchsorted(both, np.arange(n + 1) << 32)
    return offsets, both.astype(np.int32), weights
