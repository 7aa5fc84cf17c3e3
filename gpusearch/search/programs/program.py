"""A constrained model as the search sees it: integers throughout, each variable from 0 up, and a score to maximise."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, u64
from gpusearch.graph import Array
from gpusearch.search.blocks import induced
from gpusearch.search.csr import Csr, edges

LARGEST = 2**60
"""The size that no score and no sum of a row exceeds."""


class Program(NamedTuple):
    """A quadratic score over bounded integers, under linear rows.

    Its score is Σ linear·x + Σ squares·x² + Σ weight·x·x' over the edges of `couplers`. All lists are sorted.
    """

    spans: Array
    """The highest value of each variable."""
    linear: Array
    squares: Array
    couplers: Csr
    rows: Csr
    """For each row its variables, with their coefficients."""
    columns: Csr
    """For each variable its rows, with its coefficients."""
    low: Array
    high: Array

    @property
    def n(self) -> int:
        return len(self.spans)

    @property
    def entries(self) -> int:
        return len(self.couplers.neighbors) + len(self.rows.neighbors)

    def slopes(self, values: Array) -> Array:
        """The score's derivatives."""
        pulls = self.couplers.row_sums(self.couplers.weights * values[self.couplers.neighbors])
        return self.linear + 2 * self.squares * values + pulls

    def sums(self, values: Array) -> Array:
        return self.rows.row_sums(self.rows.weights * values[self.rows.neighbors])

    def score(self, values: Array) -> int:
        return int(_score(self, values.astype(np.int64)))

    def broken(self, values: Array) -> int:
        """How many rows these values break."""
        return self.shortfall(values)[0]

    def shortfall(self, values: Array) -> tuple[int, float]:
        """How many rows these values break, and by how much in all."""
        sums = self.sums(values)
        misses = np.maximum(np.maximum(self.low - sums, sums - self.high), 0)
        return int(np.count_nonzero(misses)), float(misses.sum(dtype=float))

    def reach(self) -> tuple[Array, Array]:
        """The least and the most that each row can add up to."""
        extremes = self.rows.weights * self.spans[self.rows.neighbors]
        return self.rows.row_sums(np.minimum(extremes, 0)), self.rows.row_sums(np.maximum(extremes, 0))

    def restricted(self, values: Array, is_free: Array) -> "Program":
        """The program over some variables, with the others at these values. Rows that they cannot change go."""
        fixed = np.where(is_free, 0, values).astype(np.int64)
        free, rows = np.flatnonzero(is_free), self.rows
        owners = np.repeat(np.arange(rows.n), rows.degrees)
        extremes = rows.weights * (self.spans * is_free)[rows.neighbors]
        least = rows.row_sums(np.minimum(extremes, 0))
        most = rows.row_sums(np.maximum(extremes, 0))
        sums = self.sums(fixed)
        low = np.clip(self.low - sums, least, most)
        high = np.clip(self.high - sums, least, most)
        matters = (low > least) | (high < most)
        kept = matters[owners] & is_free[rows.neighbors]
        entries = (
            (np.cumsum(matters) - 1)[owners[kept]],
            (np.cumsum(is_free) - 1)[rows.neighbors[kept]],
            rows.weights[kept],
        )
        linear = self.linear[free] + _pulls(self.couplers, fixed, free)
        couplers = induced(self.couplers, is_free)
        return program(self.spans[free], linear, self.squares[free], couplers, entries, low[matters], high[matters])

    def most_to_gain(self) -> int:
        """A score that none exceeds."""
        pulls = self.couplers.row_sums(np.maximum(self.couplers.weights, 0) * self.spans[self.couplers.neighbors])
        slopes = self.linear + np.maximum(self.squares, 0) * self.spans + (pulls + 1) // 2
        return int(np.maximum(slopes, 0) @ self.spans)

    def bound(self) -> int:
        """An upper bound on the absolute value of any score."""
        sizes = self._replace(linear=np.abs(self.linear), squares=np.abs(self.squares))
        return sizes._replace(couplers=self.couplers._replace(weights=np.abs(self.couplers.weights))).score(self.spans)


def program(
    spans: Array,
    linear: Array,
    squares: Array,
    couplers: Csr,
    entries: tuple[Array, Array, Array],
    low: Array,
    high: Array,
) -> Program:
    """Build a program.

    `entries` are the rows, the variables and the coefficients. The lists of `couplers` must be sorted.
    """
    rows, variables, coefficients = entries
    by_row = lists(len(low), rows, variables, coefficients)
    by_variable = lists(len(spans), variables, rows, coefficients)
    spans, linear, squares, low, high = (np.array(each, np.int64) for each in (spans, linear, squares, low, high))
    return Program(spans, linear, squares, couplers, by_row, by_variable, low, high)


def lists(count: int, owners: Array, members: Array, weights: Array) -> Csr:
    order = np.argsort(owners.astype(np.int64) << 32 | members, kind="stable")
    offsets = np.append(0, np.cumsum(np.bincount(owners, minlength=count)))
    return Csr(offsets.astype(np.uint32), members[order].astype(np.uint32), weights[order].astype(np.int64))


@inline
def position(offsets: Array, keys: Array, owner: int, key: int) -> int:
    """The position of `key` in the owner's sorted list, or -1."""
    first, end = i64(offsets[u64(owner)]), i64(offsets[u64(owner + 1)])
    count = end - first
    while count > 1:
        half = count >> 1
        first += half * (keys[u64(first + half)] <= key)
        count -= half
    return first if first < end and keys[u64(first)] == key else -1


@inline
def entry(matrix: Csr, owner: int, member: int) -> int:
    place = position(matrix.offsets, matrix.neighbors, owner, member)
    return i64(matrix.weights[u64(place)]) if place >= 0 else 0


@jit
def _pulls(couplers: Csr, values: Array, variables: Array) -> Array:
    """What the values add to the slopes of these variables."""
    pulls = np.zeros(len(variables), np.int64)
    for i in range(len(variables)):
        for e in edges(couplers, variables[i]):
            pulls[i] += couplers.weights[e] * values[couplers.neighbors[e]]
    return pulls


@jit
def _score(model: Program, values: Array) -> int:
    total = 0
    for v in range(len(values)):
        if not values[v]:
            continue
        slope = model.linear[v] + model.squares[v] * values[v]
        for e in edges(model.couplers, v):
            slope += model.couplers.weights[e] * values[model.couplers.neighbors[e]] * (model.couplers.neighbors[e] < v)
        total += slope * values[v]
    return total
