"""METIS: a line `n m [fmt [ncon]]`, then a line for each vertex with its neighbours. A blank one has none."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusearch.errors import InputError, muted, warn
from gpusearch.formats.bulk import whole_numbers, without_comments
from gpusearch.formats.numbers import require_count, sizes, weight_column, whole
from gpusearch.formats.text import Row, Text
from gpusearch.graph import Array, Graph

CODES = (0, 1, 10, 11, 100, 101, 110, 111)
"""The digits say whether lines have a vertex size, vertex weights and edge weights."""


class _Body(NamedTuple):
    """The lines of a METIS file, as edges and the numbers before them."""

    tails: Array
    heads: Array
    weights: Array | None
    leading: Callable[[int], Array]
    """One of the numbers with which each line begins."""


def read(text: Text) -> Graph:
    header = text.first_numeric
    if header is None or not 2 <= len(header.fields) <= 4:
        raise InputError(f"line {header.line if header else 1}: expected the header 'n m [fmt [ncon]]'")
    n, m = sizes(header, *header.fields[:2])
    code = whole(header, header.fields[2], "fmt") if len(header.fields) > 2 else 0
    constraints = whole(header, header.fields[3], "ncon") if len(header.fields) > 3 else 1
    if code not in CODES or constraints < 0:
        raise header.error(f"fmt must be three binary digits and ncon positive, not {' '.join(header.fields[2:])}")
    has_size = code // 100
    has_vertex_weight = code // 10 % 10
    has_edge_weights = code % 10
    lead = has_size + has_vertex_weight * max(constraints, 1)
    stride = 1 + has_edge_weights

    tails, heads, weights, leading = _in_bulk(text, header, n, lead, stride) or _by_rows(
        text, header, n, code, lead, stride
    )
    vertex_weights = leading(has_size) if has_vertex_weight else None
    if has_vertex_weight and constraints > 1:
        warn(f"each vertex has {constraints} weights; took the first")

    graph = Graph.from_edges(np.column_stack([tails, heads]), weights, n=n, vertex_weights=vertex_weights)
    arcs = np.count_nonzero(np.diff(np.sort((tails * n + heads)[tails != heads]), prepend=-1))
    if arcs != 2 * graph.m and (arcs != graph.m or m != graph.m):
        raise header.error("some edges are listed at one end only; is a line missing, or the file truncated?")
    if len(heads) != 2 * m:
        require_count(header, m, graph.m)
    return graph


def _in_bulk(text: Text, header: Row, n: int, lead: int, stride: int) -> _Body | None:
    """The fast path. None unless the body is all whole numbers, in the right number of lines and within range."""
    if (found := whole_numbers(without_comments(text, text.after(header), blanks=True))) is None:
        return None
    values, counts = found
    if len(counts) < n or counts[n:].any() or ((counts := counts[:n]) < lead).any() or ((counts - lead) % stride).any():
        return None
    starts = np.cumsum(counts) - counts
    entries = np.delete(values, (starts[:, None] + np.arange(lead)).ravel())
    if len(entries) and not 1 <= entries[::stride].min() <= entries[::stride].max() <= n:
        return None
    tails = np.repeat(np.arange(n), (counts - lead) // stride)
    return _Body(
        tails, entries[::stride] - 1, entries[1::2] if stride > 1 else None, lambda place: values[starts + place]
    )


def _by_rows(text: Text, header: Row, n: int, code: int, lead: int, stride: int) -> _Body:
    rows = _vertex_rows(text, header, n, may_end_early=not lead)
    for row in rows:
        if len(row.fields) < lead or (len(row.fields) - lead) % stride:
            raise row.error(f"{len(row.fields)} numbers do not fit the header's fmt {code:03}")
    tails = np.repeat(np.arange(len(rows)), [(len(row.fields) - lead) // stride for row in rows])
    heads = _neighbours(rows, slice(lead, None, stride))
    if (outside := np.flatnonzero((heads < 0) | (heads >= n))).size:
        raise rows[tails[outside[0]]].error(f"vertex {heads[outside[0]] + 1} is outside 1 to {n}")

    def column(places: slice) -> Array:
        return weight_column([(row, field) for row in rows for field in row.fields[places]], text.separator)

    weights = column(slice(lead + 1, None, 2)) if stride > 1 else None
    return _Body(tails, heads, weights, lambda place: column(slice(place, place + 1)))


def is_flawless(text: Text) -> bool:
    """Whether the text reads as METIS without so much as a warning, and so lists each edge at both ends."""
    try:
        with muted() as complaints:
            graph = read(text)
    except InputError:
        return False
    return not complaints and sum(len(row.fields) for row in text.rows()) >= 2 * graph.m + 2


def _vertex_rows(text: Text, header: Row, n: int, may_end_early: bool) -> list[Row]:
    """Editors drop final blank lines and people add stray ones; the edges' symmetry confirms either repair."""
    rows = list(text.rows(text.after(header), blanks=True))
    while rows and not rows[-1].fields:
        rows.pop()
    if len(rows) > n:
        filled = [row for row in rows if row.fields]
        if len(filled) != n:
            raise rows[n].error(f"more lines than the header's {n:,} vertices; a blank line is a vertex too")
        return filled
    if len(rows) < n and not may_end_early:
        raise header.error(f"the header promises {n:,} vertices but {len(rows):,} follow; is the file truncated?")
    return rows


def _neighbours(rows: list[Row], columns: slice) -> Array:
    try:
        return np.array([int(field) for row in rows for field in row.fields[columns]], np.int64) - 1
    except (ValueError, OverflowError):
        return np.array([whole(row, x, "a vertex") for row in rows for x in row.fields[columns]], np.int64) - 1
