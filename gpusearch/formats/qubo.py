"""QUBO files: qbsolv, Biq Mac and OR-Library, each with its own sense and its own way of counting."""

from itertools import islice

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.formats import dimacs, gset
from gpusearch.formats.numbers import Entries, parse_entries, read_counted, require_count, require_in_range, sizes
from gpusearch.formats.text import Text
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo


def read_qbsolv(text: Text) -> Qubo:
    """`p qubo TOPOLOGY VARIABLES DIAGONALS COUPLERS`, then lines `i j value` with variables from 0."""
    text = Text(dimacs.COMMENT.sub(b"", text.data))
    header = dimacs.problem_line(text.data)
    if len(header.fields) < 4:
        raise header.error("expected 'p qubo 0 VARIABLES DIAGONALS COUPLERS'")
    n, diagonals = sizes(header, *header.fields[1:3])
    entries = read_counted(text, header, n, diagonals + sizes(header, "0", header.fields[3])[1], base=0)
    return Qubo.from_terms(n, entries.pairs, _values(entries), convention="qbsolv: each line counts once")


def read_biqmac(text: Text) -> Qubo:
    return from_triangle(*gset.read_listing(text), "Biq Mac", maximize=False)


def read_orlib(text: Text, number: int | None) -> Qubo:
    """The count of problems, then for each `n entries` and its lines `i j value`."""
    first = text.first_numeric
    if first is None or len(first.fields) != 1:
        raise InputError(f"line {first.line if first else 1}: expected the number of problems")
    count = sizes(first, first.fields[0], "0")[0]
    if not 1 <= (1 if number is None else number) <= count:
        raise InputError(f"it holds problems 1 to {count}, not {number or 0}")
    rows, problems = text.rows(text.after(first)), []
    for found in range(count):
        if (header := next(rows, None)) is None:
            raise first.error(f"{count} problems are promised but {found} follow; is the file truncated?")
        if len(header.fields) != 2:
            raise header.error("expected a problem's numbers of variables and entries")
        n, m = sizes(header, *header.fields)
        body = list(islice(rows, m))
        require_count(header, m, len(body))
        problems.append((header, n, body))
    if extra := next(rows, None):
        raise extra.error("more lines than the last problem's header promises")
    if number is None and count > 1:
        warn(f"the file holds {count} problems; took the first. FILE#2 names the second")
    header, n, body = problems[(number or 1) - 1]
    pairs, values = parse_entries(body, text.separator)
    require_in_range(text, text.after(header), pairs, n, 1)
    return from_triangle(n, Entries(pairs - 1, values), "OR-Library", maximize=True)


def from_triangle(n: int, entries: Entries, origin: str, *, maximize: bool) -> Qubo:
    """x'Qx for the symmetric Q of which one triangle is listed. Listing both does not double it."""
    values, diagonal = _values(entries), entries.pairs[:, 0] == entries.pairs[:, 1]
    tails, heads, halves = Graph.from_edges(entries.pairs[~diagonal], values[~diagonal], n=n).edges()
    couplers = np.column_stack([tails, heads])
    return Qubo.from_terms(
        n,
        np.concatenate([entries.pairs[diagonal], couplers, couplers]),
        np.concatenate([values[diagonal], halves, halves]),
        maximize=maximize,
        convention=f"{origin}: x'Qx for a symmetric Q, so a line off the diagonal counts twice",
    )


def _values(entries: Entries) -> Array:
    if entries.weights is None and len(entries.pairs):
        raise InputError("a QUBO needs lines 'i j value', but these have no value")
    return np.zeros(0, np.int64) if entries.weights is None else entries.weights
