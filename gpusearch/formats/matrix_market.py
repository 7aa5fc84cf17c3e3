"""Matrix Market, as a square adjacency matrix: coordinate or array; pattern, integer or real."""

import re

import numpy as np

from gpusearch.errors import InputError
from gpusearch.formats.numbers import Entries, read_counted, require_count, sizes, weight_column
from gpusearch.formats.reading import Reading
from gpusearch.formats.text import Row, Text
from gpusearch.graph import Graph

BANNER = re.compile(rb"^[ \t]*%+[ \t]*MatrixMarket(.*)$", re.I | re.M)


def read(text: Text, reading: Reading) -> Graph:
    banner = BANNER.search(text.data)
    words = set(re.findall(r"[a-z-]+", banner[1].decode().lower())) if banner else set()
    for word in words & {"complex", "hermitian", "skew-symmetric", "vector"}:
        raise InputError(f"a {word} Matrix Market file is no undirected graph")
    dense = "array" in words
    header = text.first_numeric if dense else _commented_size(text) or text.first_numeric
    if header is None or len(header.fields) != (2 if dense else 3):
        raise InputError(f"line {header.line if header else 1}: expected the matrix's size")
    n, m = sizes(header, header.fields[0], "0" if dense else header.fields[2])
    if sizes(header, header.fields[1], "0")[0] != n:
        raise header.error(f"the matrix is {header.fields[0]} by {header.fields[1]}, but a graph's is square")
    pairs, weights = _array(text, header, n, "symmetric" in words) if dense else read_counted(text, header, n, m)
    if weights is None:
        if len(pairs) and words & {"real", "integer"}:
            raise header.error("the banner promises values, but the entries have none")
        if not reading.wants_qubo:
            return Graph.from_edges(pairs, n=n)
        weights = np.ones(len(pairs), np.int64)
    pairs = pairs[weights != 0]
    weights = weights[weights != 0]
    if reading.wants_qubo and "symmetric" in words:
        mirrored = pairs[:, 0] != pairs[:, 1]
        pairs = np.vstack([pairs, pairs[mirrored]])
        weights = np.append(weights, weights[mirrored])
    return reading.build(pairs, weights, n)


def _commented_size(text: Text) -> Row | None:
    """Some files have their size in the last comment. It counts if that many rows follow."""
    first = text.first_numeric
    match = first and re.search(rb"(?m)^%[ \t]*(\d+)[ \t]+\1[ \t]+(\d{1,15})\s*\Z", text.data[: first.offset])
    if not match or int(match[2]) != sum(1 for line in text.data[match.end() :].splitlines() if line.strip()):
        return None
    return Row(text.data.count(b"\n", 0, match.start()) + 1, match.start(), [match[i].decode() for i in (1, 1, 2)])


def _array(text: Text, header: Row, n: int, symmetric: bool) -> Entries:
    cells = [(row, field) for row in text.rows(text.after(header)) for field in row.fields]
    count = n * (n + 1) // 2 if symmetric else n * n
    if len(cells) > count:
        raise cells[count][0].error(f"more values than the matrix's {count:,}")
    require_count(header, count, len(cells))
    pairs = np.triu_indices(n) if symmetric else np.divmod(np.arange(count), max(n, 1))
    return Entries(np.column_stack(pairs), weight_column(cells, text.separator))
