"""Formulas in DIMACS's CNF, and in the MaxSAT Evaluation's WCNF with or without its `p` line."""

import re
from typing import NamedTuple

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.formats.bulk import field_counts, pieces
from gpusearch.formats.numbers import require_count, whole
from gpusearch.formats.qubo import VARTYPE
from gpusearch.formats.stated import NUMBER
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import MAX_VERTICES, Array, require_within_limits
from gpusearch.polynomial import Polynomial, require_few_terms

HEAD = 2**20
"""How far into a file its first clause or its `p` line may be."""
HARD = -(10**17)
"""The weight that stands for an `h`."""

_COMMENT = rb"[ \t]*+(?:[cC#%][^\n]*+)?\n"
_HEADER = re.compile(rb"^[ \t]*+p[ \t]++(w?cnf)\b([^\n]*)", re.I | re.M)
_CLAUSE = rb"(?:[ \t]++-?[1-9]\d*+)*+[ \t]++0[ \t]*+(?:\n|\Z)"
_WITHOUT_HEADER = re.compile(rb"(?:%s|[ \t]*+\d++%s)*+[ \t]*+(h)?" % (_COMMENT, _CLAUSE))
_END = re.compile(rb"\n[ \t]*+%\s*+(?:0\s*+)?\Z")
_NUMBER = re.compile(f"[-+]?{NUMBER}".encode())


class _Header(NamedTuple):
    """What a `p` line says."""

    row: Row
    is_weighted: bool
    variables: int
    clauses: int
    top: int | float | None
    """The least weight of a hard clause."""


def format_of(text: Text, wants_polynomial: bool) -> str | None:
    """The format, if it is one of these. Rows that end in 0 may be edges, so they need more to count as clauses."""
    if header := _HEADER.search(text.data, 0, HEAD):
        return header[1].decode().lower()
    start = _WITHOUT_HEADER.match(text.data, 0, HEAD)
    if not start or VARTYPE.search(start[0]):
        return None
    if start[1]:
        clause = re.compile(_CLAUSE).match(text.data, start.end())
        return "wcnf" if clause and (wants_polynomial or len(clause[0].split()) > 1) else None
    is_all_clauses = text.data.find(b"\n", start.end(), HEAD) < 0 and re.search(rb"(?m)^[ \t]*\d", start[0])
    has_signs = re.match(rb"\s*c\s", start[0]) and re.search(rb"(?m)^[ \t]*\d[\d \t]*+-", start[0])
    return "wcnf" if is_all_clauses and (wants_polynomial or has_signs) else None


def read(text: Text, is_weighted: bool) -> Polynomial:
    """A `p` line has the last word on whether clauses have weights."""
    header, body = _header_and_body(text.data)
    is_weighted = header.is_weighted if header else is_weighted
    if is_weighted and b"h" in body:
        body = re.sub(rb"(?<!\S)h(?!\S)", b"%d" % HARD, body)
    numbers = _numbers(body)
    is_end = _ends(numbers == 0, is_weighted)
    if len(numbers) and not is_end[-1]:
        if not header or np.count_nonzero(is_end) + 1 != header.clauses:
            raise _error(body, len(numbers) - 1, "the last clause lacks its closing 0; is the file truncated?")
        warn("the last clause lacks its closing 0, so the file may be truncated")
        numbers, is_end = np.append(numbers, 0), np.append(is_end, True)
    is_weight = np.roll(is_end, 1) & is_weighted
    ends = np.flatnonzero(is_end)
    lengths = np.diff(ends, prepend=-1) - 1 - is_weighted
    if header:
        require_count(header.row, header.clauses, len(ends))
    elif not len(ends):
        raise InputError("the file has no clauses")

    places = np.flatnonzero(~is_end & ~is_weight)
    literals = _literals(body, numbers[places], places, header.variables if header else MAX_VERTICES)
    weights = numbers[is_weight] if is_weighted else np.ones(len(ends), np.int64)
    is_hard = weights == HARD
    if (is_negative := (weights < 0) & ~is_hard).any():
        raise _error(body, np.flatnonzero(is_weight)[is_negative.argmax()], "a clause's weight may not be negative")
    if header and header.top is not None:
        is_hard |= weights >= header.top
    n = header.variables if header else int(np.abs(literals).max(initial=0))
    weights = np.where(is_hard, 0, weights)
    return Polynomial.of("clauses", n, lengths, np.abs(literals) - 1, weights, is_negated=literals < 0, is_hard=is_hard)


def _header_and_body(data: bytes) -> tuple[_Header | None, bytes]:
    """The `p` line, and the clauses alone, in the lines that they had."""
    if end := _END.search(data, max(0, len(data) - HEAD)):  # as in SATLIB
        data = data[: end.start()]
    header = None
    if match := _HEADER.search(data, 0, HEAD):
        row = Row(data.count(b"\n", 0, match.start()) + 1, match.start(), match[2].decode().split())
        header = _header(row, match[1].lower() == b"wcnf")
        data = b"\n" * (row.line - 1) + data[match.end() :] if _is_preamble(data[: match.start()]) else data
    if any(mark in data for mark in b"cC#%"):
        data = re.sub(rb"(?m)^[ \t]*+[cC#%][^\n]*+|[ \t][c#%][ \t][^\n]*+", b"", data)
    return header, data


def _is_preamble(data: bytes) -> bool:
    """Whether what stands above the `p` line has no clause. It may have a title."""
    return not re.search(rb"(?m)^[ \t]*+(?:h|-?\d++)%s" % _CLAUSE, data)


def _header(row: Row, is_weighted: bool) -> _Header:
    if not 2 <= len(row.fields) <= 2 + is_weighted:
        raise row.error(f"expected 'p {'wcnf VARIABLES CLAUSES [TOP]' if is_weighted else 'cnf VARIABLES CLAUSES'}'")
    variables = whole(row, row.fields[0], "the number of variables")
    clauses = whole(row, row.fields[1], "the number of clauses")
    try:
        require_within_limits(variables, 0)
        require_few_terms(clauses)
    except InputError as error:
        raise row.error(str(error)) from error
    top = _number(row.fields[2].encode()) if row.fields[2:] else None
    if row.fields[2:] and (top is None or top <= 0):
        raise row.error(f"the weight of a hard clause must be a positive number, not {quoted(row.fields[2])}")
    return _Header(row, is_weighted, variables, clauses, top)


def _numbers(body: bytes) -> Array:
    """Every field in turn. Plain integers go at NumPy's speed; any others keep all their digits."""
    parts, count = [np.zeros(0, np.int64)], 0
    for piece in pieces(body):
        is_plain = not piece.translate(None, b"-0123456789 \t\n") and not re.search(rb"-(?:(?<=\S-)|\s)", piece)
        part = np.fromstring(piece, np.int64, sep=" ") if is_plain and piece.strip() else None
        if part is None or part.max() >= 10**18 or part.min() <= -(10**18):
            fields = piece.split()
            values = [*map(_number, fields)]
            if None in values:
                field = fields[values.index(None)].decode()
                raise _error(body, count + values.index(None), f"expected a number, but found {quoted(field)}")
            part = np.array(values, object if values else np.int64)
        parts.append(part)
        count += len(part)
    return np.concatenate(parts)


def _number(field: bytes) -> int | float | None:
    if not _NUMBER.fullmatch(field) or not np.isfinite(value := float(field)):
        return None
    return int(field) if field.lstrip(b"+-").isdigit() and len(field) < 400 else value


def _ends(is_zero: Array, is_weighted: bool) -> Array:
    """Which numbers close a clause. With weights, a 0 that follows such a one is a weight."""
    if not is_weighted:
        return is_zero
    places = np.arange(len(is_zero))
    last_other = np.maximum.accumulate(np.where(is_zero, -2, places))
    return is_zero & ((places - last_other) % 2 == 1)


def _literals(body: bytes, numbers: Array, places: Array, most: int) -> Array:
    """The numbers as literals. `places` says where each stands among all fields."""
    is_stray = (np.abs(numbers) > most) | (numbers % 1 != 0 if numbers.dtype.kind == "O" else False)
    if is_stray.any():
        stray = numbers[is_stray.argmax()]
        cause = (
            "an 'h' stands within a clause" if stray == HARD else f"{str(stray)[:40]} is no variable from 1 to {most:,}"
        )
        raise _error(body, places[is_stray.argmax()], cause)
    return numbers.astype(np.int64)


def _error(body: bytes, place: int, cause: str) -> InputError:
    """An error in the line of the field with this number."""
    counts = np.concatenate([field_counts(piece) for piece in pieces(body)])
    return InputError(f"line {np.searchsorted(np.cumsum(counts), place, 'right') + 1}: {cause}")
