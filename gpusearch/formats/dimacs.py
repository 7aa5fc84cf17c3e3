"""DIMACS, ASCII and binary, and PACE, which is DIMACS without the letter before each edge."""

import re

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.formats.numbers import read_entries, require_count, require_in_range, sizes, weight_column, whole
from gpusearch.formats.text import Row, Text
from gpusearch.graph import Array, Graph

PROBLEM_LINE = re.compile(rb"^[ \t]*p[ \t]+([a-z]\w*)[ \t]+(\d\S*|unconstrained)[ \t]+(\d.*)$", re.I | re.M)
COMMENT = re.compile(rb"^[ \t]*c(?![a-z0-9]).*$", re.I | re.M)
_EDGE_LETTER = re.compile(rb"^[ \t]*[ea](?=[ \t])", re.I | re.M)
_VERTEX_LINE = re.compile(rb"^[ \t]*[nv][ \t].*$", re.I | re.M)
_PREAMBLE = re.compile(rb"[ \t]*(\d{1,9})[ \t]*\n(?=[cp]\s)")


def problem_line(data: bytes) -> Row:
    """The line `p FORMAT ...`, with the fields that follow the format."""
    match = PROBLEM_LINE.search(data)
    if match is None:
        raise InputError("there is no problem line, such as 'p edge 100 250'")
    fields = (match[2] + b" " + match[3]).decode(errors="replace").split()
    return Row(data.count(b"\n", 0, match.start()) + 1, match.start(), fields)


def read(text: Text) -> Graph:
    data = COMMENT.sub(b"", text.data)
    if b"\nd" in data or b"\nx" in data:  # After a line `d`, the lines `v` hold coordinates.
        data = re.sub(rb"(?m)^[dvx][ \t].*$" if b"\nd" in data else rb"(?m)^x[ \t].*$", b"", data)
    header = problem_line(data)
    if _EDGE_LETTER.search(data, 0, header.offset):
        raise header.error("edges come before the problem line")
    n, m = sizes(header, *header.fields[:2])
    vertex_weights = _vertex_weights(Text(data), header, n) if _VERTEX_LINE.search(data, header.offset) else None
    body = Text(data[: header.offset] + _EDGE_LETTER.sub(b"", _VERTEX_LINE.sub(b"", data[header.offset :])))
    entries = read_entries(body, body.after(header))
    require_in_range(body, body.after(header), entries.pairs, n, 1)
    graph = Graph.from_edges(entries.pairs - 1, entries.weights, n=n, vertex_weights=vertex_weights)
    _check_count(header, m, len(entries.pairs), graph)
    return graph


def _check_count(header: Row, promised: int, listed: int, graph: Graph) -> None:
    # The DSJC files list each edge once but count it twice. A small file is likelier to be cut off at half.
    if 2 * listed == promised > 200 and listed == graph.m:
        warn(f"the header promises {promised:,} edges and half follow: it counts each twice, or is truncated")
    elif promised != graph.m:
        require_count(header, promised, listed)


def _vertex_weights(text: Text, header: Row, n: int) -> Array:
    rows = [row for row in text.rows(header) if row.fields[0].lower() in ("n", "v")]
    for row in rows:
        if len(row.fields) != 3 or not 1 <= whole(row, row.fields[1], "a vertex") <= n:
            raise row.error(f"expected 'n VERTEX WEIGHT' with a vertex from 1 to {n}")
    given = weight_column([(row, row.fields[2]) for row in rows], None)
    weights = np.ones(n, given.dtype)
    weights[[whole(row, row.fields[1], "a vertex") - 1 for row in rows]] = given
    return weights


def is_binary(data: bytes) -> bool:
    match = _PREAMBLE.match(data)
    return match is not None and PROBLEM_LINE.search(data[: match.end() + int(match[1])]) is not None


def read_binary(data: bytes) -> Graph:
    """A line with the preamble's length, the preamble, then the lower triangle: row i in i // 8 + 1 bytes."""
    match = _PREAMBLE.match(data)
    if match is None:
        raise InputError("line 1: expected the length of the preamble")
    start = match.end() + int(match[1])
    header = problem_line(data[:start])
    n, m = sizes(header, *header.fields[:2])
    groups, rest = divmod(n, 8)
    needed = (4 * groups + rest) * (groups + 1)
    if len(data) - start < needed:
        raise InputError(f"{n:,} vertices need {needed:,} bytes of edges, not {len(data[start:]):,}; is it truncated?")
    rows = [np.empty((0, 2), np.int32)]
    for v in range(n):
        bits = np.unpackbits(np.frombuffer(data, np.uint8, v // 8 + 1, start), count=v + 1)
        lower = np.flatnonzero(bits).astype(np.int32)
        rows.append(np.column_stack([np.full_like(lower, v), lower]))
        start += v // 8 + 1
    graph = Graph.from_edges(np.concatenate(rows), n=n)
    if m not in (graph.m, 2 * graph.m):
        warn(f"the header promises {m:,} edges but the file has {graph.m:,}")
    return graph
