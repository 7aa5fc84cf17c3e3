"""QUBO files: qbsolv, Biq Mac, OR-Library and dimod's COO, each with its own sense and its own way of counting."""

import re
from dataclasses import replace

import numpy as np

from gpusearch.arithmetic import as_numbers
from gpusearch.errors import InputError, warn
from gpusearch.formats import dimacs, edge_list, gset
from gpusearch.formats.bulk import field_counts, pieces
from gpusearch.formats.numbers import Entries, read_counted, read_entries, require_count, require_in_range, sizes
from gpusearch.formats.reading import Reading
from gpusearch.formats.stated import NUMBER, number_of
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo, of_spins

VARTYPE = re.compile(rb"^[ \t]*#[ \t]*vartype[ \t]*[=:][ \t]*(\w+)", re.I | re.M)
OFFSET = re.compile(rb"^[ \t]*#[ \t]*ObjectiveOffset[ \t:=]+(.*)", re.I | re.M)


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
    """`n entries`, then one triangle of Q. QOBLIB's files add a constant, in a comment."""
    model = from_triangle(*gset.read_listing(text), "Biq Mac", maximize=False)
    if not (comment := OFFSET.search(text.data)):
        return model
    if not re.fullmatch(rf"[-+]?{NUMBER}", constant := comment[1].decode().strip()):
        raise InputError(f"its ObjectiveOffset must be a number, not {quoted(constant)}")
    return replace(model, offset=as_numbers([number_of(constant)], "offset", 1).values.item())


def read_orlib(text: Text, number: int | None) -> Qubo:
    """The count of problems, then for each `n entries` and its lines `i j value`."""
    first = text.first_numeric
    if first is None or len(first.fields) != 1:
        raise InputError(f"line {first.line if first else 1}: expected the number of problems")
    count = sizes(first, first.fields[0], "0")[0]
    if not 1 <= (1 if number is None else number) <= count:
        raise InputError(f"it holds problems 1 to {count}, not {number or 0}")
    problems = _located(text, first, count)
    if number is None and count > 1:
        warn(f"the file holds {count} problems; took the first. FILE#2 names the second")
    header, n, end = problems[(number or 1) - 1]
    pairs, values = read_entries(Text(text.data[:end]), text.after(header))
    require_in_range(text, text.after(header), pairs, n, 1)
    return from_triangle(n, Entries(pairs - 1, values), "OR-Library", maximize=True)


def _located(text: Text, first: Row, count: int) -> list[tuple[Row, int, int]]:
    """Each problem's header, its size, and where it ends. Its lines are counted, not read."""
    codes = np.frombuffer(text.data + b"\n", np.uint8)
    line_ends = np.flatnonzero(codes == ord("\n"))
    has_comments = b"#" in text.data or b"%" in text.data or text.separator is not None
    if has_comments:
        filled = np.array([row.line for row in text.rows()])
    else:
        filled = 1 + np.flatnonzero(np.concatenate([field_counts(piece) for piece in pieces(text.data)]))
    place = int(np.searchsorted(filled, first.line)) + 1
    problems = []

    def row_at(place: int) -> Row:
        return next(text.rows(Row(int(filled[place]), int(line_ends[filled[place] - 2]) + 1, [])), first)

    for found in range(count):
        if place == len(filled):
            raise first.error(f"{count} problems are promised but {found} follow; is the file truncated?")
        if len((header := row_at(place)).fields) != 2:
            raise header.error("expected a problem's numbers of variables and entries")
        n, m = sizes(header, *header.fields)
        require_count(header, m, min(m, len(filled) - place - 1))
        place += m + 1
        problems.append((header, n, int(line_ends[filled[place - 1] - 1]) + 1))
    if place < len(filled):
        raise row_at(place).error("more lines than the last problem's header promises")
    return problems


def read_coo(text: Text) -> Qubo:
    """dimod's rows `i j bias`, of bits or, after a comment that says so, of spins. A spin of +1 is a bit of 1."""
    model = edge_list.read(text, Reading(wants_qubo=True), has_header=False)
    assert isinstance(model, Qubo) and model.vertex_weights is not None
    vartype = VARTYPE.search(text.data)
    if not vartype or vartype[1].upper() == b"BINARY":
        return replace(model, convention="COO: each line counts once")
    if vartype[1].upper() != b"SPIN":
        raise InputError("its vartype is neither BINARY nor SPIN")
    (tails, heads, couplers), own = model.edges(), np.arange(model.n)
    pairs = np.column_stack([np.append(tails, own), np.append(heads, own)])
    bits = of_spins(model.n, pairs, np.append(couplers, model.vertex_weights), 0, model.names)
    return replace(bits, convention="COO: a bit of 1 is a spin of +1", rounded=bits.rounded or model.rounded)


def from_triangle(n: int, entries: Entries, origin: str, *, maximize: bool) -> Qubo:
    """x'Qx for the symmetric Q of which one triangle is listed. Listing both does not double it."""
    values = _values(entries)
    diagonal = entries.pairs[:, 0] == entries.pairs[:, 1]
    triangle = Graph.from_edges(entries.pairs[~diagonal], values[~diagonal], n=n)
    tails, heads, halves = triangle.edges()
    couplers = np.column_stack([tails, heads])
    model = Qubo.from_terms(
        n,
        np.concatenate([entries.pairs[diagonal], couplers, couplers]),
        np.concatenate([values[diagonal], halves, halves]),
        maximize=maximize,
        convention=f"{origin}: x'Qx for a symmetric Q, so a line off the diagonal counts twice",
    )
    return replace(model, rounded=model.rounded or triangle.rounded)


def _values(entries: Entries) -> Array:
    if entries.weights is None and len(entries.pairs):
        raise InputError("a QUBO needs lines 'i j value', but these have no value")
    return np.zeros(0, np.int64) if entries.weights is None else entries.weights
