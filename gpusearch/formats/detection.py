"""Which format a text is in, by its content alone."""

from collections import Counter
from itertools import islice

from gpusearch.errors import InputError, warn
from gpusearch.formats import (
    cnf,
    dimacs,
    documents,
    konect,
    lp,
    matrix_market,
    matrix_text,
    metis,
    mps,
    products,
    qplib,
    qubo,
)
from gpusearch.formats.layout import lacks_corner
from gpusearch.formats.numbers import read_entries
from gpusearch.formats.text import Row, Text, is_number
from gpusearch.formats.titles import titled_columns

HEAD = 2**20
"""How far into a file its banner or problem line may be."""


def detect(text: Text, wants_qubo: bool | None, wants_polynomial: bool = False) -> str:
    """G-set and Biq Mac files look alike, so `wants_qubo` tells which is expected, if the caller knows."""
    if matrix_market.BANNER.search(text.data, 0, HEAD):
        return "mtx"
    if lp.looks_like_one(text):
        return "lp"
    if mps.looks_like_one(text):
        return "mps"
    if qplib.START.match(text.data, 0, HEAD):
        return "qplib"
    if format := cnf.format_of(text, wants_polynomial):
        return format
    if match := dimacs.PROBLEM_LINE.search(text.data, 0, HEAD):
        return "qbsolv" if match[1].lower() == b"qubo" else "dimacs"
    if qubo.VARTYPE.search(text.data, 0, HEAD):
        return products.format_of(text, wants_polynomial) or "coo"
    if qubo.OFFSET.search(text.data, 0, HEAD):
        return "biqmac"
    if format := documents.format_of(text):
        return format
    if konect.BANNER.match(text.data):
        return "table"
    if format := products.format_of(text, wants_polynomial):
        return format
    if matrix_text.looks_like_one(text, wants_qubo):
        return "matrix"
    header = text.first_numeric
    if header is None or not all(field.isascii() and is_number(field) for field in header.fields):
        return "table"
    for row in text.sample[: text.sample.index(header)]:
        if None not in titled_columns(row.fields)[:2] and len(row.fields) == len(header.fields) > 1 + bool(wants_qubo):
            return "table"
        if row.fields[0] == "" and len(row.fields) == len(header.fields):  # the corner above a row index
            return "table"
        if lacks_corner(text, row, text.sample[text.sample.index(row) + 1 :]):
            return "table"
    body = [row for row in text.sample if row.line > header.line]
    if len(header.fields) == 1 and body and len(body[0].fields) == 2:
        return "orlib"
    if not 2 <= len(header.fields) <= 4 or 2 * sum(row.is_numeric() for row in body) < len(body):
        return "table"
    if wants_qubo and len(header.fields) == 3 and text.separator is None:
        warn("the file names no vartype, so its variables are taken as bits; a line '# vartype=SPIN' says otherwise")
    if wants_qubo:
        return "biqmac" if len(header.fields) == 2 else "table"
    return _among_numeric(text, header, body, wants_qubo)


def _among_numeric(text: Text, header: Row, body: list[Row], wants_qubo: bool | None) -> str:
    """G-set, METIS and edge lists all start with a row of two or three numbers."""
    n, m, code = (float(field.replace(",", ".")) for field in [*header.fields, "0"][:3])
    if not body:
        if len(header.fields) == 2 and min(n, m) > 0 and max(n, m) < 10**9:
            raise header.error("this is one edge, or the header of a truncated file; give the format")
        return "gset" if len(header.fields) == 2 and n else "metis" if n == m == 0 else "table"
    widths = Counter(len(row.fields) for row in body)
    usual = widths.most_common(1)[0][0]
    if code in metis.CODES and n >= len(body) and _is_metis(text, header, n, m, widths):
        return "metis"
    if len(header.fields) > 2:
        return "table"
    if usual == 2:
        return _with_or_without_header(text, header, n, m)
    return "biqmac" if wants_qubo is None and _is_triangle(list(islice(text.rows(header), 1, 2000))) else "gset"


def _is_metis(text: Text, header: Row, n: float, m: float, widths: Counter[int]) -> bool:
    ((usual, count),) = widths.most_common(1)
    if widths.total() - count > max(1, widths.total() // 10) or usual not in (len(header.fields), 3):
        return True
    # A regular graph has rows of one width too, but as many of them as it has vertices.
    lines = text.data.count(b"\n", header.offset)
    if n > 100 and 0 <= lines - n < 10 < m - lines and usual != len(header.fields):
        return True
    return abs(lines - n) < 1000 and metis.is_flawless(text)


def _is_triangle(body: list[Row]) -> bool:
    """Whether the rows list one triangle of a matrix, with some of its diagonal."""
    ends = [(row.fields[0].zfill(12), row.fields[1].zfill(12)) for row in body if len(row.fields) == 3]
    orders = Counter((i > j) - (i < j) for i, j in ends)
    return orders[0] > 1 and not (orders[1] and orders[-1])


def _with_or_without_header(text: Text, header: Row, n: float, m: float) -> str:
    """Rows of two numbers: the first is a header only if it describes the rest."""
    # Most large edge lists are spared a second reading.
    beyond = any(
        field.isdecimal() and float(field) > n for row in text.sample if row.line > header.line for field in row.fields
    )
    if beyond:
        return "table"
    try:
        pairs = read_entries(text, text.after(header)).pairs
    except InputError:
        return "table"
    if pairs.min() < 0 or pairs.max() - (pairs.min() > 0) >= n:
        return "table"
    # As an edge it would name a vertex that no other does, which makes a header the likelier reading.
    names_new_vertex = m > n or pairs.min() == 0
    is_near = abs(len(pairs) - m) <= max(2, m / 20)
    if len(pairs) == m or (m > n and (is_near or m > len(pairs) >= 10)):
        if not names_new_vertex:
            warn(
                f"took line {header.line} for the numbers of vertices and edges; --format edgelist takes it for an edge"
            )
        return "gset"
    # Edges are rarely listed from the last vertex, or from the one after it, and then from the first on.
    counts_vertices = n > 4 and pairs.max() + 1 - pairs.min() == n and (pairs.min() == 0 or pairs[0].min() == 1)
    if is_near or counts_vertices or (m > n and len(pairs) > m):
        warn(f"took line {header.line} for an edge; --format gset takes it for the numbers of vertices and edges")
    return "table"
