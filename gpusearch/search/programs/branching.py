"""Every solution of a small program above some score, depth first.

A branch ends when a row can no longer be met, or when the score would be too low even if all that is left gained.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import inline, kernel
from gpusearch.graph import Array
from gpusearch.search.csr import edges
from gpusearch.search.programs.program import Program
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.stepping import STEP_WORK

MOST_BITS, MOST_BITS_WITH_ROWS = 32, 400


class _Tree(NamedTuple):
    """The state of the depth-first search, from which it can go on after a pause."""

    order: Array
    upsides: Array
    """For each variable, the most that its square and those after it can add to its slope."""
    tried: Array
    """At each depth, how many values."""
    values: Array
    slopes: Array
    least: Array
    most: Array
    """What each row can still add up to."""


def bits(model: Program) -> float:
    return float(np.log2(model.spans + 1).sum())


def is_small(model: Program) -> bool:
    """Whether the search tree is likely to be small. Rows can prune most of it."""
    return bits(model) <= (MOST_BITS_WITH_ROWS if model.rows.n else MOST_BITS)


class Enumeration(Saved):
    """A walk through the search tree of a program, in steps."""

    saved = ("depth", "score")

    def __init__(self, model: Program) -> None:
        self._model = model
        self._tree = _new_tree(model)
        self.depth = 0
        self.score = 0

    @property
    def is_over(self) -> bool:
        return self.depth < 0

    def step(self, floor: int) -> tuple[int, Array | None]:
        """Do a step's work. Return that work, and any solution that it has found with a score above the `floor`."""
        self.depth, self.score, work = _search(self._model, self._tree, self.depth, self.score, floor)
        if self.depth < self._model.n:
            return 20_000 + work, None
        self.depth -= 1
        return 20_000 + work, self._tree.values.copy()

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {"tree": {name: array.copy() for name, array in self._tree._asdict().items()}}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._tree = _Tree(**snapshot["tree"])


def _new_tree(model: Program) -> _Tree:
    """The search at its root. It takes the variables row by row, equalities and short rows first."""
    rows = model.rows
    couplers = model.couplers
    turns = np.full(model.n, model.rows.n)
    row_turns = np.argsort(np.lexsort((rows.degrees, model.low != model.high)))
    np.minimum.at(turns, rows.neighbors, np.repeat(row_turns, rows.degrees))
    order = np.lexsort((-np.abs(model.linear) - couplers.strengths(), turns))
    depths = np.argsort(order)
    is_later = np.repeat(depths, couplers.degrees) < depths[couplers.neighbors]
    upsides = couplers.row_sums(np.maximum(couplers.weights, 0) * model.spans[couplers.neighbors] * is_later)
    upsides += np.maximum(model.squares, 0) * model.spans
    tried, values = np.zeros(model.n + 1, np.int64), np.zeros(model.n, np.int64)
    return _Tree(order, upsides, tried, values, model.linear.copy(), *model.reach())


@kernel
def _search(model: Program, tree: _Tree, depth: int, score: int, floor: int) -> tuple[int, int, int]:
    """Search until it has a solution, has done a step's work, or has left the root. Returns depth, score and work."""
    n, work = len(tree.order), 0
    while 0 <= depth < n and work < STEP_WORK:
        v = tree.order[depth]
        if tree.tried[depth]:
            score += _assign(model, tree, v, -1)[0]
        if tree.tried[depth] > model.spans[v]:
            tree.tried[depth] = 0
            depth -= 1
            continue
        tree.values[v] = model.spans[v] - tree.tried[depth] if tree.slopes[v] > 0 else tree.tried[depth]
        tree.tried[depth] += 1
        gain, is_open = _assign(model, tree, v, 1)
        score += gain
        work += 20 + 3 * len(edges(model.couplers, v)) + 6 * len(edges(model.columns, v)) + 2 * (n - depth) * is_open
        depth += is_open and score + _most_to_gain(model, tree, depth + 1) > floor
    return depth, score, work


@inline
def _assign(model: Program, tree: _Tree, v: int, sign: int) -> tuple[int, bool]:
    """Assign v, or with a `sign` of -1 undo that. Returns the gain, and whether v's rows can still be met."""
    couplers = model.couplers
    columns = model.columns
    value = tree.values[v]
    is_open = True
    if value:
        for e in edges(couplers, v):
            tree.slopes[couplers.neighbors[e]] += sign * value * couplers.weights[e]
    for e in edges(columns, v):
        row = columns.neighbors[e]
        extreme = columns.weights[e] * model.spans[v]
        tree.least[row] += sign * (columns.weights[e] * value - min(extreme, 0))
        tree.most[row] += sign * (columns.weights[e] * value - max(extreme, 0))
        is_open &= tree.least[row] <= model.high[row] and tree.most[row] >= model.low[row]
    return sign * value * (tree.slopes[v] + model.squares[v] * value), is_open


@inline
def _most_to_gain(model: Program, tree: _Tree, depth: int) -> int:
    total = 0
    for v in tree.order[depth:]:
        total += max(tree.slopes[v] + tree.upsides[v], 0) * model.spans[v]
    return total
