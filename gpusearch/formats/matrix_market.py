"""Matrix Market, as a square adjacency matrix: coordinate or array; pattern, integer or real."""

import re

import numpy as np

from gpusearch.errors import InputError
from gpusearch.formats.numbers import Entries, read_counted, require_count, sizes, weight_column
from gpusearch.formats.text import Row, Text
from gpusearch.graph import Graph

BANNER = re.compile(rb"^[ \t]*%+[ \t]*MatrixMarket(.*)$", re.I | re.M)


def read(text: Text) -> Graph:
    banner = BANNER.search(text.data)
    words = set(re.findall(r"[a-z-]+", banner[1].decode().lower())) if banner else set()
    for word in words & {"complex", "hermitian", "skew-symmetric", "vector"}:
        raise InputError(f"a {word} Matrix Market file is no undirected graph")
    header, dense = text.first_numeric, "array" in words
    if header is None or len(header.fields) != (2 if dense else 3):
        raise InputError(f"line {header.line if header else 1}: expected the matrix's size")
    n, m = sizes(header, header.fields[0], "0" if dense else header.fields[2])
    if sizes(header, header.fields[1], "0")[0] != n:
        raise header.error(f"the matrix is {header.fields[0]} by {header.fields[1]}, but a graph's is square")
    pairs, weights = _array(text, header, n, "symmetric" in words) if dense else read_counted(text, header, n, m)
    if weights is None:
        if len(pairs) and words & {"real", "integer"}:
            raise header.error("the banner promises values, but the entries have none")
        return Graph.from_edges(pairs, n=n)
    return Graph.from_edges(pairs[weights != 0], weights[weights != 0], n=n)


def _array(text: Text, header: Row, n: int, symmetric: bool) -> Entries:
    cells = [(row, field) for row in text.rows(text.after(header)) for field in row.fields]
    count = n * (n + 1) // 2 if symmetric else n * n
    if len(cells) > count:
        raise cells[count][0].error(f"more values than the matrix's {count:,}")
    require_count(header, count, len(cells))
    pairs = np.triu_indices(n) if symmetric else np.divmod(np.arange(count), max(n, 1))
    return Entries(np.column_stack(pairs), weight_column(cells, text.separator))
