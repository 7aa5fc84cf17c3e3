"""Edge lists and tables: a row for each edge, whose ends are numbers or names, perhaps under a header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.formats.numbers import read_quickly, weight_column, whole
from gpusearch.formats.text import Row, Text, is_number, quoted
from gpusearch.graph import Array, Graph

_NODE = r"(node|vertex|id|name)*"
_TITLES = {
    "source": re.compile(rf"{_NODE}(source|src|from|tail|start|origin){_NODE}|(node|vertex|id|end)[1a]|u|i"),
    "target": re.compile(rf"{_NODE}(target|dst|dest|destination|to|head|end){_NODE}|(node|vertex|id|end)[2b]|v|j"),
    "weight": re.compile(r"(edge)?(weights?|value|cost|capacity|strength|w)"),
}
_NETWORKX_DATA = re.compile(rb"[ \t]\{(?:'weight': ([^,}]*))?\}[ \t]*$", re.M)
_SNAP_COUNT = re.compile(rb"^#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,15})", re.I | re.M)
_PADDED_NUMBER = re.compile(r"0\d+")


class Layout(NamedTuple):
    start: Row
    width: int
    source: int = 0
    target: int = 1
    weight: int | None = None


def read(text: Text, has_header: bool | None = None) -> Graph:
    """`has_header` settles whether the first full row is an edge; None decides from the content."""
    if b"}" in text.data:
        text = Text(_NETWORKX_DATA.sub(rb" \1", text.data), text.encoding_guessed)
    if not text.sample:
        raise InputError("the file is empty, or holds only comments")
    layout = _layout(text, has_header)
    first = next(text.rows(layout.start), None)
    if first is None:
        raise InputError("the file has a header but no edges")
    plain = layout[1:] in ((2, 0, 1, None), (3, 0, 1, 2)) and len(first.fields) == layout.width
    padded = any(_PADDED_NUMBER.fullmatch(field) for row in text.sample for field in row.fields[:2])
    if plain and not padded and (entries := read_quickly(text, first)):
        (pairs, names), weights = _by_number(entries.pairs), entries.weights
        del entries
    else:
        pairs, names, weights = _read_slowly(text, layout)
    _warn_of_hidden_rows(text, text.after(first) if layout.start.fields else layout.start)
    promise = _SNAP_COUNT.search(text.data, 0, first.offset)
    if promise and len(pairs) < int(promise[1]) != 2 * len(pairs):
        raise InputError(f"its comment promises {int(promise[1]):,} edges but {len(pairs):,} follow; is it truncated?")
    return Graph.from_edges(pairs, weights, names=names)


def _warn_of_hidden_rows(text: Text, start: Row) -> None:
    """A row that starts with a name like #tag looks like a comment."""
    for mark in (b"\n#", b"\n%"):
        if text.data.find(mark[1:], start.offset) < 0:
            continue
        if hidden := text.data.count(mark, start.offset - 1) - text.data.count(mark + b" ", start.offset - 1):
            warn(f"took {hidden:,} row(s) that start with {chr(mark[1])} for comments; quote a name that starts so")


def _layout(text: Text, has_header: bool | None) -> Layout:
    rows = text.sample
    if has_header is not False:
        for row in rows[:20]:
            if layout := _from_titles(text, row):
                return layout
    widths = Counter(len(row.fields) for row in reversed(rows))
    width = widths.most_common(1)[0][0]
    if width < 2:
        raise InputError(f"line {rows[0].line}: expected two vertices, so this is no graph in a known format")
    position = next(i for i, row in enumerate(rows) if len(row.fields) == width or row.is_numeric())
    if has_header is None:
        position = _first_edge(text, rows, position, width)
    elif has_header:
        position += 1
    if position:
        skipped = quoted(" ".join(rows[position - 1].fields))
        warn(f"took line {rows[position - 1].line}, {skipped}, for a heading; --format edgelist takes none")
    start = rows[position] if position < len(rows) else text.after(rows[-1])
    if width > 3:
        warn(f"took column 3 as the weight and ignored the {width - 3} after it")
    return Layout(start, width, weight=2 if width > 2 else None)


def _first_edge(text: Text, rows: list[Row], position: int, width: int) -> int:
    """The position of the first row that is an edge rather than a heading in unknown words."""
    for marker in (Row.is_numeric, lambda row: len(row.fields) > 2 and is_number(row.fields[2])):
        first = next((i for i, row in enumerate(rows[:20]) if marker(row)), None)
        if first is not None and all(map(marker, rows[first:])) and not _names_recur(rows[:first], rows[first:]):
            return first
    if width == 2 and text.separator in (",", ";") and len(rows) > position + 1:
        title = rows[position].fields
        if not any(map(is_number, title)) and all(text.data.count(word.encode()) == 1 for word in title):
            return position + 1
    return position


def _names_recur(leading: list[Row], later: list[Row]) -> bool:
    names = {field for row in later for field in row.fields[:2]}
    return any(names.intersection(row.fields[:2]) and len(row.fields) == len(later[0].fields) for row in leading)


def titled_columns(row: Row) -> list[int | None]:
    """Where the row has the title of a source, a target and a weight."""
    words = _bare_words(row)
    return [next((i for i, word in enumerate(words) if title.fullmatch(word)), None) for title in _TITLES.values()]


def _bare_words(row: Row) -> list[str]:
    return [re.sub(r"\(.*\)|[\W_]", "", field.lower()) for field in row.fields]


def _from_titles(text: Text, row: Row) -> Layout | None:
    """The layout under `row`, if it names a source and a target column."""
    words, (source, target, weight) = _bare_words(row), titled_columns(row)
    if source is None or target is None or source == target:
        return None
    body = [other for other in text.sample if other.line > row.line]
    # Single letters are as likely to be vertices as titles.
    if len(words[source]) == 1 and (row is not text.sample[0] or _names_recur([row], body or [row])):
        return None
    spare = [i for i, word in enumerate(words) if word and i not in (source, target, weight)]
    if weight is None and spare == [2] and all(is_number("".join(other.fields[2:3])) for other in body):
        weight = spare.pop()
        warn(f"took the column {quoted(row.fields[weight])} as the weight")
    if spare:
        warn(f"ignored the column(s) {', '.join(quoted(row.fields[i]) for i in spare)}")
    return Layout(text.after(row), len(words), source, target, weight)


def _read_slowly(text: Text, layout: Layout) -> tuple[Array, Sequence[Hashable], Array | None]:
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
    numbers: dict[str, int] = {}
    pairs = [numbers.setdefault(unicodedata.normalize("NFC", end), len(numbers)) for _, end in ends]
    if alike := len(numbers) - len({name.casefold() for name in numbers}):
        warn(f"{alike:,} name(s) differ from another only in letter case, and are vertices of their own")
    if text.encoding_guessed and not all(name.isascii() for name in numbers):
        warn("the file is not UTF-8, so its names were read as Windows-1252; --encoding names another")
    return np.array(pairs).reshape(-1, 2), list(numbers), weights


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
