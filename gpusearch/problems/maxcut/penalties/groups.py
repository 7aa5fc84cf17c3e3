"""The groups and grids that a model's penalty terms stand for.

The square of "these variables add up to k" joins each two of them by the same heavy coupler, give or take the
objective's own terms. So among the couplers of one level, such a group is a clique whose variables have the
same neighbours; and a permutation is a grid, in which each variable has two such cliques.
"""

from collections.abc import Iterator

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.csr import Csr
from gpusearch.search.matrix import Matrix
from gpusearch.search.programs.groups import Groups, arranged

MOST_LEVELS = 24
GAP, SPREAD = 1.02, 1.25
"""Couplers are of one level if no two in a row differ by more than the first factor, and all by the second."""
SAMPLE = 200_000


def find_groups(graph: Csr, anchor: int = -1) -> Groups:
    """The groups and grids that the weights show.

    A positive weight must be a penalty for both of its ends being 1. The `anchor` is left out.
    """
    families: tuple[list[Array], list[Array]] = [], []
    taken = np.zeros((2, graph.n), bool)
    for low, high in _levels(graph, anchor):
        if _has_cliques(graph, low, high, anchor):
            level = _at_level(graph, low, high, anchor)
            cliques = _cliques(level)
            # Any rare coupler looks like a pair, but chance leaves at most a fifth of the variables in lone ones.
            is_lone = level.degrees == 1
            pairs = [clique for clique in cliques if len(clique) == 2 and is_lone[clique].all()]
            groups = [clique for clique in cliques if len(clique) > 2]
            if 4 * len(pairs) >= graph.n:
                groups += pairs
            for clique in groups:
                has_room = ~taken[:, clique].any(axis=1)
                if has_room.any():
                    family = int(has_room.argmax())
                    families[family].append(clique)
                    taken[family, clique] = True
    if 3 * np.count_nonzero(taken[0]) < graph.n:  # as any graph has a few by chance
        return Groups([], np.full(graph.n, -1))
    return arranged(*families, graph.n)


def counts_of(model: Matrix, groups: Groups) -> list[int | None]:
    """For each group the k at which one more 1 would lose; or None, if heavy couplers to others hide that."""
    counts = list[int | None]()
    for row in groups.rows:
        couplers = np.abs(model.rows[row[0]].astype(float))
        penalty = couplers[row[1:]].mean()
        couplers[row] = 0
        asked = int(np.clip(np.ceil(model.slopes[row].mean() / (2 * penalty)), 0, len(row)))
        if groups.columns[row[0]] >= 0:
            counts.append(1)
        else:
            counts.append(asked if couplers.max() < 0.75 * penalty or asked == 1 else None)
    return counts


def _levels(graph: Csr, anchor: int) -> Iterator[tuple[float, float]]:
    """Ranges of weight, heaviest first: runs of nearly equal ones, and common values within wider runs."""
    picks = np.random.default_rng(0).integers(len(graph.weights), size=SAMPLE) if len(graph.weights) > SAMPLE else ...
    sample = graph.weights[picks][(graph.neighbors[picks] != anchor) & (graph.weights[picks] > 0)]
    values, counts = np.unique(sample, return_counts=True)
    common = graph.n / 4 * min(1, SAMPLE / max(len(graph.weights), 1))
    fewest = common / 8 if len(graph.weights) > SAMPLE else max(common / 8, min(6, common))  # those of a triangle
    levels: list[tuple[float, float]] = []
    for run in np.split(np.arange(len(values)), np.flatnonzero(values[1:] > GAP * values[:-1]) + 1):
        if len(run) and values[run[-1]] <= SPREAD * values[run[0]]:
            if counts[run].sum() >= fewest:
                levels.append((values[run[0]] / GAP**0.5, values[run[-1]] * GAP**0.5))
        else:
            levels += [(value, value) for value in values[run][counts[run] >= common]]
    yield from levels[: -MOST_LEVELS - 1 : -1]


def _near(graph: Csr, v: int, low: float, high: float, anchor: int) -> Array:
    neighbors, weights = (array[graph.offsets[v] : graph.offsets[v + 1]] for array in graph[1:])
    return neighbors[(low <= weights) & (weights <= high) & (neighbors != anchor)]


def _has_cliques(graph: Csr, low: float, high: float, anchor: int) -> bool:
    """A quick look at a few vertices, which spares most graphs the full search."""
    lone = 0
    looked_at = range(0, graph.n, 1 + graph.n // 16)
    for v in looked_at:
        near = _near(graph, v, low, high, anchor)
        lone += len(near) == 1
        if v != anchor and len(near) > 1:
            shared = np.intersect1d(near, _near(graph, near[0], low, high, anchor), assume_unique=True)
            if len(shared) >= 0.9 * (len(near) - 1) or (
                len(shared) and len(near) < 4 * len(shared) + 4 and _is_clique(graph, shared[:8], low, high)
            ):
                return True
    return 4 * lone >= len(looked_at)


def _is_clique(graph: Csr, vertices: Array, low: float, high: float) -> bool:
    return all(np.isin(vertices, _near(graph, v, low, high, -1)).sum() == len(vertices) - 1 for v in vertices)


def _at_level(graph: Csr, low: float, high: float, anchor: int) -> Csr:
    kept = (low <= graph.weights) & (graph.weights <= high) & (graph.neighbors != anchor)
    if anchor >= 0:
        kept[graph.offsets[anchor] : graph.offsets[anchor + 1]] = False
    return Csr(np.append(0, np.cumsum(graph.row_sums(kept))), graph.neighbors[kept], graph.weights[kept])


def _cliques(level: Csr) -> list[Array]:
    """Largest first: the classes of vertices with the same neighbours, and the lines of grids."""
    marks = np.random.default_rng(0).integers(2**40, size=level.n)
    _, classes, sizes = np.unique(
        marks + level.row_sums(marks[level.neighbors]), return_inverse=True, return_counts=True
    )
    has_twin = sizes[classes] > 1
    twins = np.flatnonzero(has_twin)[np.argsort(classes[has_twin], kind="stable")]
    cliques = [each for each in np.split(twins, np.flatnonzero(np.diff(classes[twins])) + 1) if len(each)]
    return sorted(cliques + _lines(level, np.flatnonzero(~has_twin & (level.degrees > 1))), key=lambda x: -len(x))


def _lines(level: Csr, vertices: Array) -> list[Array]:
    """The two cliques into which the neighbours of a vertex fall. It gives up once most vertices have none."""

    def around(v: int) -> frozenset[int]:
        return frozenset([v, *level.neighbors[level.offsets[v] : level.offsets[v + 1]].tolist()])

    lines: dict[frozenset[int], None] = {}
    met, failures = np.zeros(level.n, int), 0
    for v in vertices.tolist():
        if met[v] < 2 and failures < 20 + len(lines):
            both = around(v)
            first = both & around(min(both - {v}))
            pair = first, (both - first) | {v}
            if len(pair[1]) < 2 or not all(line in lines or all(line <= around(u) for u in line) for line in pair):
                failures += 1
                continue
            for line in (line for line in pair if line not in lines):
                lines[line] = None
                met[list(line)] += 1
    return [np.array(sorted(line)) for line in lines]
