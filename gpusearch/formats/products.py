"""Polynomials: files with a row `i j k value` for each term, mappings, and dimod's `BinaryPolynomial`."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from gpusearch.arithmetic import EXACT_INTEGERS
from gpusearch.errors import InputError, warn
from gpusearch.formats.bulk import field_counts, pieces, without_comments
from gpusearch.formats.numbers import weight_column, whole
from gpusearch.formats.qubo import VARTYPE
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Array
from gpusearch.polynomial import Kind, Polynomial, require_few_terms

HEAD = 2**20
"""How far into a file its vartype may be."""
_KINDS: dict[bytes, Kind] = {b"BINARY": "bits", b"SPIN": "spins"}
UNSAID = (
    "it has terms of several variables, but does not say whether they are bits or spins; "
    "begin it with '# vartype=BINARY' or '# vartype=SPIN', or give --format bits or --format spins"
)


def format_of(text: Text, wants_polynomial: bool) -> str | None:
    """The format, if its rows are not all `i j value`. Raises `InputError` if it may be either of the two."""
    kind = _stated_kind(text)
    if not (kind or wants_polynomial):
        return None
    rows = _body(text, text.sample)
    if all(len(row.fields) == 3 for row in rows[not kind :]) and not _has_long_row(text):
        return None
    if kind is None:
        raise InputError(UNSAID)
    return kind if wants_polynomial or _has_long_row(text) else None


def read(text: Text, kind: Kind) -> Polynomial:
    """The last number of a row is the coefficient. The variables are the numbers that occur, in rising order."""
    if (stated := _stated_kind(text)) not in (None, kind):
        raise InputError(f"its vartype says that it has {stated}, not {kind}")
    first = next(iter(_body(text, text.sample)), None)
    if first is None:
        raise InputError("the file has no terms")
    lengths, numbers, coefficients = _read_quickly(text, first, kind) or _read_slowly(text, first, kind)
    if len(first.fields) == 2 and first.fields[1] == str(len(lengths) - 1) and len(lengths) > 2 and lengths[1] > 1:
        warn(f"took line {first.line} for the numbers of variables and terms; if it is a term, write its value as N.0")
        lengths = lengths[1:]
        numbers = numbers[1:]
        coefficients = coefficients[1:]
    names, variables = np.unique(numbers, return_inverse=True)
    return Polynomial.of(kind, len(names), lengths, variables, coefficients, names=names.tolist())


def _read_slowly(text: Text, first: Row, kind: Kind) -> tuple[Array, Array, Array]:
    """The terms' lengths, all their variables in a row, and their coefficients."""
    rows, numbers = [*text.rows(first)], []
    for row in rows:
        own = [whole(row, field, "a variable") for field in row.fields[:-1]]
        if kind == "spins" and len(own) == 2 and own[0] == own[1]:
            raise row.error("a spin times itself is 1; write a field as 'i value', and a constant alone")
        if min(own, default=0) < 0:
            raise row.error("a variable's number may not be negative; for clauses, give --format cnf or --format wcnf")
        numbers += own
    coefficients = weight_column([(row, row.fields[-1]) for row in rows], text.separator)
    return np.array([len(row.fields) - 1 for row in rows]), np.array(numbers, np.int64), coefficients


def _read_quickly(text: Text, first: Row, kind: Kind) -> tuple[Array, Array, Array] | None:
    """`_read_slowly` at NumPy's speed for plain numbers. None for anything else, errors included."""
    body = without_comments(text, first)
    if text.separator is not None or body.translate(None, b"0123456789+-.eE \t\n"):
        return None
    try:
        fields = np.concatenate([np.array(piece.split(), np.float64) for piece in pieces(body)])
    except ValueError:
        return None
    counts = np.concatenate([field_counts(piece) for piece in pieces(body)])
    lengths, lasts = counts[counts > 0] - 1, np.cumsum(counts[counts > 0]) - 1
    numbers = np.delete(fields, lasts)
    pairs = lasts[lengths == 2]
    has_square = kind == "spins" and (fields[pairs - 1] == fields[pairs - 2]).any()
    if has_square or np.abs(fields).max() >= EXACT_INTEGERS or (numbers % 1).any() or (numbers < 0).any():
        return None
    return lengths, numbers.astype(np.int64), fields[lasts]


def from_mapping(terms: Mapping[Any, Any]) -> Polynomial:
    """The polynomial of {(i, j, k): value}. It is of bits, unless it has dimod's `vartype` of spins."""
    require_few_terms(len(terms))
    numbers: dict[Hashable, int] = {}
    lengths, variables = [], []
    for key in terms:
        if not isinstance(key, tuple | frozenset):
            raise InputError(f"the keys of a polynomial must be tuples of variables, but one is {str(key)[:40]!r}")
        lengths.append(len(key))
        variables += [numbers.setdefault(name, len(numbers)) for name in _in_order(key)]
    is_of_spins = getattr(getattr(terms, "vartype", None), "name", "") == "SPIN"
    kind: Kind = "spins" if is_of_spins else "bits"
    return Polynomial.of(kind, len(numbers), lengths, variables, [*terms.values()], names=[*numbers])


def _in_order(key: tuple[Hashable, ...] | frozenset[Hashable]) -> Iterable[Hashable]:
    """The order of a set of strings differs between processes, which would change what a seed finds."""
    if isinstance(key, tuple):
        return key
    return sorted(key, key=lambda name: (0, name, "") if isinstance(name, int | np.integer) else (1, 0, repr(name)))


def _stated_kind(text: Text) -> Kind | None:
    vartype = VARTYPE.search(text.data, 0, HEAD)
    if vartype and vartype[1].upper() not in _KINDS:
        raise InputError(f"the vartype must be BINARY or SPIN, not {quoted(vartype[1].decode())}")
    return vartype and _KINDS[vartype[1].upper()]


def _body(text: Text, rows: list[Row]) -> list[Row]:
    """The rows from the first of numbers on, past any title."""
    return [row for row in rows if text.first_numeric and row.line >= text.first_numeric.line]


def _has_long_row(text: Text) -> bool:
    """Whether some row has more than three fields. Terms may be sorted by length, so the last rows count too."""
    last = [*Text(text.data[-HEAD // 16 :].partition(b"\n")[2]).rows()] if len(text.data) > HEAD // 16 else []
    rows = _body(text, text.sample if last else [*text.rows()])
    return any(len(row.fields) > 3 and row.is_numeric() for row in (*rows, *last))
