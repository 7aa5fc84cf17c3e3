"""A program whose rows are all groups and assignments, as a matrix with those groups."""

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search import matrix
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.matrix import Matrix
from gpusearch.search.programs.groups import Groups, arranged
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.program import Program

SPARSEST, SMALL = 1 / 50, 512
"""A matrix pays if at least this share of all pairs is coupled, or if there are no more variables than that."""


def groups_of(layout: Layout) -> tuple[Groups, list[int | None]] | None:
    """The groups and their counts, if every solution that keeps them is feasible."""
    model, rows = layout.program, layout.program.rows
    is_group = np.zeros(rows.n, bool)
    is_group[layout.groups[layout.is_bound]] = True
    if not is_group.any() or (model.spans > 1).any() or (model.columns.degrees > 2 * layout.is_bound).any():
        return None
    is_column = (rows.row_sums(rows.weights != 1) == 0) & (model.high == 1)
    if not (is_group | is_column).all():
        return None
    lines = np.split(rows.neighbors.astype(np.int64), rows.offsets[1:-1])
    first, second = ([lines[row] for row in np.flatnonzero(kind)] for kind in (is_group, ~is_group))
    groups = arranged(first, second, model.n)
    if any(np.ptp(layout.groups[row]) for row in groups.rows):  # There are more groups than columns.
        return None
    counts: list[int | None] = [int(layout.counts[layout.groups[row[0]]]) for row in groups.rows]
    in_grids = [count for row, count in zip(groups.rows, counts, strict=True) if groups.columns[row[0]] >= 0]
    are_grids = ((groups.columns >= 0) == (model.columns.degrees == 2)).all() and set(in_grids) <= {1}
    fills_columns = len(in_grids) == np.count_nonzero(~is_group) or not model.low[~is_group].any()
    return (groups, counts) if are_grids and fills_columns else None


def matrix_of(model: Program) -> Matrix | None:
    """The objective as a matrix, whose scores are twice the program's. None if it would be too sparse or too large."""
    couplers = model.couplers
    if model.n > SMALL and len(couplers.neighbors) < SPARSEST * model.n**2:
        return None
    steepest = 2 * int((np.abs(model.linear) + couplers.strengths()).max())
    entry, slope = matrix.types_for(
        int(max(couplers.weights.max(initial=0), -couplers.weights.min(initial=0))), steepest
    )
    if model.n**2 * np.dtype(entry).itemsize > matrix.MOST_BYTES:
        return None
    doubled = matrix.empty(model.n, entry, slope, 0)
    doubled.slopes[: model.n] = 2 * model.linear
    _fill(couplers, doubled.rows)
    return doubled


@jit
def _fill(couplers: Csr, rows: Array) -> None:
    for v in range(vertex_count(couplers)):
        for e in edges(couplers, v):
            rows[v, couplers.neighbors[e]] = -couplers.weights[e]
