"""Fields as numbers, and blocks of rows as edges, with errors that name their line."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from gpusearch.arithmetic import EXACT_INTEGERS
from gpusearch.errors import InputError, warn
from gpusearch.formats.bulk import LONG_INTEGER, without_comments
from gpusearch.formats.text import Row, Text, is_number, quoted
from gpusearch.graph import Array, require_within_limits

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FILTERING = threading.Lock()
"""Two threads that changed the filters of `warnings` at once would leave one behind."""


class Entries(NamedTuple):
    """Rows `i j` or `i j weight`, as arrays."""

    pairs: Array
    weights: Array | None


def whole(row: Row, field: str, what: str) -> int:
    """An integer, which may be written as 1.0 or 1e3."""
    if field.isascii() and field.isdigit() and len(field) < 19:
        return int(field)
    value = float(field.replace(",", ".")) if is_number(field) and not _GROUPED.fullmatch(field) else 0.5
    if abs(value) >= 2**53:
        raise row.error(f"{what} {quoted(field)} is over the limit")
    if not value.is_integer():
        raise row.error(f"{what} must be a whole number, not {quoted(field)}")
    return int(value)


def sizes(row: Row, vertices: str, edges: str) -> tuple[int, int]:
    """A header's two counts, refused before anything is allocated for them."""
    n = whole(row, vertices, "the number of vertices")
    m = whole(row, edges, "the number of edges")
    try:
        require_within_limits(n, m)
    except InputError as error:
        raise row.error(str(error)) from error
    return n, m


def weight_column(cells: Sequence[tuple[Row, str]], separator: str | None) -> Array:
    """Weights, with decimal points or decimal commas, unless a mark could as well be grouping thousands."""
    marked = {mark: [(row, field) for row, field in cells if mark in field] for mark in ".,"}
    for row, field in cells:
        if not is_number(field) or not np.isfinite(float(field.replace(",", "."))):
            raise row.error(f"a weight must be a finite number, not {quoted(field)}")
    if marked["."] and marked[","]:
        row, field = marked[","][0]
        raise row.error(f"the weight {quoted(field)} has a comma where others have a decimal point")
    doubtful = marked[","] or (marked["."] if separator == ";" else [])
    if doubtful and all(_GROUPED.fullmatch(field) for _, field in doubtful):
        row, field = doubtful[0]
        raise row.error(f"{quoted(field)} could be a decimal or thousands; remove the mark, or add a final 0")
    try:
        return np.array([int(field) for _, field in cells], np.int64)
    except (ValueError, OverflowError):
        numbers = [int(x) if LONG_INTEGER.fullmatch(x) else float(x.replace(",", ".")) for _, x in cells]
        return np.array(numbers, object if any(isinstance(number, int) for number in numbers) else float)


def read_entries(text: Text, start: Row) -> Entries:
    """The rows `i j` or `i j weight` from `start` to the end."""
    first = next(text.rows(start), None)
    if first is None:
        return Entries(np.empty((0, 2), np.int64), None)
    return read_quickly(text, first) or parse_entries(list(text.rows(first)), text.separator)


def parse_entries(rows: list[Row], separator: str | None) -> Entries:
    width = 2 if rows and len(rows[0].fields) <= 2 else 3
    for row in rows:
        if len(row.fields) != width:
            cut_off = "; is the file truncated?" if row is rows[-1] and len(row.fields) < width else ""
            expected = "two vertices and a weight" if width == 3 else "two vertices"
            raise row.error(f"expected {expected}, but found {quoted(' '.join(row.fields))}{cut_off}")
    pairs = np.array([[whole(row, end, "a vertex") for end in row.fields[:2]] for row in rows], np.int64)
    weights = weight_column([(row, row.fields[2]) for row in rows], separator) if width == 3 else None
    return Entries(pairs.reshape(-1, 2), weights)


def read_quickly(text: Text, first: Row) -> Entries | None:
    """`parse_entries` at NumPy's speed for a clean block. None for anything else, errors included."""
    if len(first.fields) not in (2, 3):
        return None
    kinds = [None] if len(first.fields) == 2 else [np.int64] if text.separator == ";" else [np.int64, np.float64]
    with _body(text, first) as source, _FILTERING, warnings.catch_warnings(action="error", category=DeprecationWarning):
        for kind in kinds:
            columns = np.dtype([("pair", np.int64, 2)] + ([("weight", kind)] if kind else []))
            try:
                table = np.loadtxt(
                    source(), columns, comments=None, delimiter=text.separator, ndmin=1, encoding="utf-8"
                )
            except (ValueError, DeprecationWarning):
                continue
            if kind is None or kind is np.int64 or _is_faithful(table["weight"], text):
                return Entries(table["pair"], table["weight"] if kind else None)
    return None


def _is_faithful(floats: Array, text: Text) -> bool:
    """Whether the floats are finite, and none can be a long integer that has lost digits."""
    largest = np.abs(floats).max(initial=0)
    return largest < EXACT_INTEGERS or (largest < np.inf and not LONG_INTEGER.search(text.data.decode(errors="ignore")))


@contextmanager
def _body(text: Text, first: Row) -> Iterator[Callable[[], Any]]:
    """The text from a row on, for `loadtxt`. That is twice as fast on a named file, so a long text gets one."""
    body: Any = memoryview(text.data)[first.offset :]
    if any(text.data.find(mark, first.offset) >= 0 for mark in (b"#", b"%", b"\n" * 64)):
        body = without_comments(text, first)
    name = None
    with ExitStack() as stack:
        with suppress(OSError):
            if len(body) > 2**22:
                path = Path(stack.enter_context(TemporaryDirectory()), "rows")
                path.write_bytes(body)
                name = str(path)
        yield lambda: name or io.BytesIO(body)


def read_counted(text: Text, header: Row, n: int, m: int, base: int | None = 1) -> Entries:
    """The entries under a header that promises m of them on n vertices, renumbered from 0.

    Without a `base` they count from 1, unless they show that they count from 0.
    """
    entries = read_entries(text, text.after(header))
    if base is None:
        base = 0 if entries.pairs.min(initial=1) == 0 and entries.pairs.max() < n else 1
        if base == 0:
            warn(f"took line {header.line} for the sizes, and the vertices as from 0; --format edgelist takes no sizes")
    require_in_range(text, text.after(header), entries.pairs, n, base)
    require_count(header, m, len(entries.pairs))
    return entries._replace(pairs=entries.pairs - base)


def require_in_range(text: Text, start: Row, pairs: Array, n: int, base: int) -> None:
    if (outside := np.flatnonzero((pairs < base) | (pairs >= n + base))).size:
        row = next(islice(text.rows(start), outside[0] // 2, None))
        raise row.error(f"vertex {pairs.flat[outside[0]]} is outside {base} to {n + base - 1}")


def require_count(header: Row, promised: int, found: int) -> None:
    """Fewer entries than the header says is an error. More are all read, with a warning."""
    if found < promised:
        raise header.error(f"the header promises {promised:,} entries but {found:,} follow; is the file truncated?")
    if found > promised:
        warn(f"the header promises {promised:,} entries but {found:,} follow; read them all")
