"""Edge lists and tables: a row for each edge, whose ends are numbers or names, perhaps under a header."""

import ast
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import count

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.formats import konect
from gpusearch.formats.attributed import weights_in
from gpusearch.formats.bulk import cell_bounds, cells, decoded, distinct, pieces, plain_numbers, without_comments
from gpusearch.formats.layout import TableLayout, layout_of
from gpusearch.formats.numbers import read_quickly, weight_column, whole
from gpusearch.formats.reading import Reading, Weight
from gpusearch.formats.source import from_library
from gpusearch.formats.text import Row, Text, is_number, quoted
from gpusearch.graph import Array, Graph

_NETWORKX_DATA = re.compile(rb"[ \t](\{(?:'.*)?\})[ \t]*$", re.M)
_PLAIN_WEIGHT = re.compile(rb"[ \t]\{'weight': ([^,}()]*)\}[ \t]*$", re.M)
_SNAP_COUNT = re.compile(rb"^#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,15})", re.I | re.M)
_PADDED_NUMBER = re.compile(r"0\d+")


def read(text: Text, reading: Reading, has_header: bool | None = None) -> Graph:
    return reading.build(*listing(text, has_header, reading))


def listing(
    text: Text, has_header: bool | None, reading: Reading
) -> tuple[Array, Array | None, int, Sequence[Hashable]]:
    """The pairs, their weights, and the count and the names of the vertices."""
    if b"}" in text.data and _NETWORKX_DATA.search(text.data):
        text = Text(_with_plain_weights(text.data, reading.weight), text.encoding_guessed)
        reading = reading._replace(weight=None) if reading.weight else reading
    if not text.sample:
        raise InputError("the file is empty, or holds only comments")
    layout = layout_of(text, has_header, reading)
    first = next(text.rows(layout.start), None)
    if first is None:
        raise InputError("the file has a header but no edges")
    plain = layout[1:] in ((2, 0, 1, None), (3, 0, 1, 2)) and len(first.fields) == layout.width
    padded = any(_PADDED_NUMBER.fullmatch(field) for row in text.sample for field in row.fields[:2])
    if plain and not padded and (entries := read_quickly(text, first)):
        (pairs, names), weights = _by_number(entries.pairs), entries.weights
        del entries
    else:
        pairs, names, weights = _read_by_columns(text, first, layout) or _read_slowly(text, layout)
    _warn_of_hidden_rows(text, text.after(first) if layout.start.fields else layout.start)
    promise = _SNAP_COUNT.search(text.data, 0, first.offset)
    if promise and len(pairs) < int(promise[1]) != 2 * len(pairs):
        raise InputError(f"its comment promises {int(promise[1]):,} edges but {len(pairs):,} follow; is it truncated?")
    pairs, names = konect.as_declared(text.data, pairs, names)
    return pairs, weights, len(names), names


def _with_plain_weights(data: bytes, name: Weight) -> bytes:
    """NetworkX ends each row with its attributes, as a Python dictionary."""
    if name is None and data.count(b" {}") == data.count(b"{"):
        return data.replace(b" {}", b"")
    if name is None and b"{" not in (plain := _PLAIN_WEIGHT.sub(rb" \1", data)):
        return plain
    with from_library("the attributes of an edge"):
        found = [re.sub(r"np\.\w+\(([^()]*)\)", r"\1", each.decode()) for each in _NETWORKX_DATA.findall(data)]
        attributes = [dict(ast.literal_eval(each)) for each in found]
    weights = iter(weights_in(attributes, name) or ())
    return _NETWORKX_DATA.sub(lambda _: f" {next(weights, '')}".encode().rstrip(), data)


def _warn_of_hidden_rows(text: Text, start: Row) -> None:
    """Warn of rows that start with a name like #tag, and so look like comments."""
    for mark in (b"\n#", b"\n%"):
        if text.data.find(mark[1:], start.offset) < 0:
            continue
        if hidden := text.data.count(mark, start.offset - 1) - text.data.count(mark + b" ", start.offset - 1):
            warn(f"took {hidden:,} row(s) that start with {chr(mark[1])} for comments; quote a name that starts so")


def _read_slowly(text: Text, layout: TableLayout) -> tuple[Array, Sequence[Hashable], Array | None]:
    rows = list(text.rows(layout.start))
    needed = [column for column in layout[2:] if column is not None]
    for row in rows:
        if not max(needed) < len(row.fields) <= layout.width or not all(row.fields[i] for i in needed):
            found = quoted((text.separator or " ").join(row.fields))
            raise row.error(f"expected {layout.width} fields like the other rows, but found {found}")
    weights = None
    if layout.weight is not None:
        weights = weight_column([(row, row.fields[layout.weight]) for row in rows], text.separator)
    ends = [(row, row.fields[column]) for row in rows for column in (layout.source, layout.target)]
    words = [(row, end) for row, end in ends if not is_number(end) or _PADDED_NUMBER.fullmatch(end)]
    if not words:
        return *_by_number(np.array([whole(*end, "a vertex") for end in ends]).reshape(-1, 2)), weights
    if 2 * len(words) < len(ends) and not is_number(words[0][1]):
        warn(f"line {words[0][0].line}: {quoted(words[0][1])} is no number, so all vertices are taken as names")
    numbers, names = _by_name(text, [end for _, end in ends])
    return numbers.reshape(-1, 2), names, weights


def _read_by_columns(
    text: Text, first: Row, layout: TableLayout
) -> tuple[Array, Sequence[Hashable], Array | None] | None:
    """`_read_slowly` for a regular table, with Python's work done once for each vertex. None for anything else."""
    if (columns := _columns(without_comments(text, first), text.separator, layout)) is None:
        return None
    strings, weights = columns
    places, fields = distinct(strings)
    if (ends := _bare(fields, text)) is None:
        return None
    places = places.reshape(-1, 2)
    is_word = np.array([not is_number(end) or bool(_PADDED_NUMBER.fullmatch(end)) for end in ends])
    if not all(ends) or 0 < 2 * np.count_nonzero(is_word[places]) < places.size:
        return None
    if is_word.any():
        merged, names = _by_name(text, ends)
        return merged[places], names, weights
    try:
        ids = np.array([whole(first, end, "a vertex") for end in ends])
    except InputError:  # which the slow way gives its right line
        return None
    return *_by_number(ids[places]), weights


def _columns(body: bytes, separator: str | None, layout: TableLayout) -> tuple[Array, Array | None] | None:
    """The two ends of each edge in turn, as byte strings; and the weights."""
    strings, weights, both = [], [], [layout.source, layout.target]
    for piece in pieces(body):
        if (bounds := cell_bounds(piece, separator, layout.width)) is None:
            return None
        starts, ends = bounds
        # Padding all to one size would take too much memory.
        if (ends - starts).max(initial=0) * len(starts) > 8 * len(piece):
            return None
        strings.append(cells(piece, starts[:, both], ends[:, both]))
        if layout.weight is not None:
            column = cells(piece, starts[:, layout.weight], ends[:, layout.weight])
            if (numbers := plain_numbers(decoded(column), separator)) is None:
                return None
            weights.append(numbers)
    return np.concatenate(strings), np.concatenate(weights) if weights else None


def _bare(fields: list[str], text: Text) -> list[str] | None:
    """The fields without quotes and outer spaces; None if one may be only part of a quoted field."""
    if text.separator is None and len(" ".join(fields).split()) != len(fields):
        return None
    if b'"' not in text.data:
        return [field.strip() for field in fields]
    whole_ones = all(re.fullmatch(r'"[^"]+"|[^"]+', field.strip()) for field in fields)
    return [field.strip().strip('"').strip() for field in fields] if whole_ones else None


def _by_name(text: Text, ends: list[str]) -> tuple[Array, list[str]]:
    numbers: dict[str, int] = defaultdict(count().__next__)
    places = np.fromiter(map(numbers.__getitem__, map(partial(unicodedata.normalize, "NFC"), ends)), np.int32)
    joined = "".join(numbers)
    if joined != joined.casefold() and (alike := len(numbers) - len(set(map(str.casefold, numbers)))):
        warn(f"{alike:,} name(s) differ from another only in letter case, and are vertices of their own")
    if text.encoding_guessed and not joined.isascii():
        warn("the file is not UTF-8, so its names were read as Windows-1252; --encoding names another")
    return places, list(numbers)


def _by_number(ids: Array) -> tuple[Array, Sequence[Hashable]]:
    """The vertices are the numbers that occur, in rising order."""
    low, high = int(ids.min()), int(ids.max())
    if low < 0 or high > 4 * ids.size:
        names, pairs = np.unique(ids, return_inverse=True)
        return pairs.reshape(-1, 2), names.tolist()
    present = np.zeros(high + 1, bool)
    present[ids] = True
    numbers = np.cumsum(present, dtype=np.int32) - 1
    return numbers[ids], range(low, high + 1) if present[low:].all() else np.flatnonzero(present).tolist()
