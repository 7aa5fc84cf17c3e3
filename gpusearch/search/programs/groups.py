"""Groups of bits with a fixed number of 1s, and the grids that they form in an assignment."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array


class Groups(NamedTuple):
    """The constraints that swaps can keep."""

    rows: list[Array]
    """Disjoint groups. Those of one grid list their variables in the order of its columns."""
    columns: Array
    """For each variable of a grid its column, and for any other -1."""

    def __str__(self) -> str:
        grids: dict[int, list[Array]] = {}
        for row in self.rows:
            grids.setdefault(int(self.columns[row[0]]), []).append(row)
        sizes = sorted(map(len, grids.pop(-1, [])))
        span = f"{sizes[0]} to {sizes[-1]}" if sizes and sizes[0] < sizes[-1] else "".join(map(str, sizes[:1]))
        shapes = Counter(f"{len(rows)}×{len(rows[0])}" for rows in grids.values())
        parts = [f"{count} assignment grid(s) of {shape}" for shape, count in shapes.items()]
        if sizes:
            parts.append(f"{len(sizes):,} group(s) of {span} variables")
        return ", ".join(parts) or "none"

    def start(self, counts: Sequence[int | None], bits: Array, rng: np.random.Generator) -> Array:
        """A copy of `bits` in which each group has its count of 1s, at random; for None, as many as before."""
        bits = bits.copy()
        free_places: dict[int, list[int]] = {}
        for row, count in zip(self.rows, counts, strict=True):
            if (grid := self.columns[row[0]]) >= 0:
                places = [free_places.setdefault(grid, rng.permutation(len(row)).tolist()).pop()]
            else:
                places = rng.permutation(len(row))[: bits[row].sum() if count is None else count].tolist()
            bits[row] = 0
            bits[row[places]] = 1
        return bits

    def are_kept_by(self, counts: Sequence[int | None], bits: Array) -> bool:
        """Whether each group has its count of 1s, and no column of a grid has two."""
        taken = self.columns[(bits > 0) & (self.columns >= 0)]
        has_counts = all(count in (None, bits[row].sum()) for row, count in zip(self.rows, counts, strict=True))
        return has_counts and len(np.unique(taken)) == len(taken)


def arranged(first: list[Array], second: list[Array], n: int) -> Groups:
    """Two families of disjoint groups as grids. Those of the first that meet the same ones, once each, form a grid."""
    crossing = np.full(n, -1)
    for number, group in enumerate(second):
        crossing[group] = number
    alike: dict[tuple[int, ...], list[Array]] = {}
    for group in first:
        group = group[np.argsort(crossing[group], kind="stable")]
        alike.setdefault(tuple(crossing[group].tolist()), []).append(group)
    groups = Groups([], np.full(n, -1))
    for met, rows in alike.items():
        if len(rows) > 1 and len(set(met) - {-1}) == len(met) and all(len(second[i]) == len(rows) for i in met):
            # The longer lines are the rows, of which each has exactly one 1; a column may have none.
            grid = np.array(rows) if len(rows) <= len(met) else np.array(rows).T
            groups.columns[grid] = groups.columns.max() + 1 + np.arange(grid.shape[1])
            rows = list(grid)
        groups.rows.extend(rows)
    return groups
