"""Where the edges of a table start, and which of its columns they are in."""

from collections import Counter
from typing import NamedTuple

from gpusearch.errors import InputError, warn
from gpusearch.formats import konect
from gpusearch.formats.reading import Reading, Weight
from gpusearch.formats.text import Row, Text, is_number, quoted
from gpusearch.formats.titles import INDEX_TITLES, bare_words, titled_columns


class TableLayout(NamedTuple):
    """The first row of a table's edges, its width, and the columns of their ends and weights."""

    start: Row
    width: int
    source: int = 0
    target: int = 1
    weight: int | None = None


def layout_of(text: Text, has_header: bool | None, reading: Reading) -> TableLayout:
    """Find where a table's edges are.

    `has_header` settles whether the first full row is an edge; None decides from the content.
    """
    rows, weight = text.sample, reading.weight
    if has_header is not False:
        for place, row in enumerate(rows[:20]):
            titles = _titles(text, row, rows[place + 1 :])
            if (not weight or weight in titles) and (layout := _from_titles(text, row, titles, weight, has_header)):
                return layout
    if weight:
        raise InputError(f"no column has the title {quoted(weight)}")
    widths = Counter(len(row.fields) for row in reversed(rows))
    width = widths.most_common(1)[0][0]
    if width < 2:
        raise InputError(f"line {rows[0].line}: expected two vertices, so this is no graph in a known format")
    position = next(i for i, row in enumerate(rows) if len(row.fields) == width or row.is_numeric())
    if has_header is None:
        position = _first_edge(text, rows, position, width)
    elif has_header:
        position += 1
    if has_header is None and width > 3 and not konect.BANNER.match(text.data):
        _require_edges(rows[position:], width, bool(reading.wants_qubo))
    if position:
        skipped = quoted(" ".join(rows[position - 1].fields))
        warn(f"took line {rows[position - 1].line}, {skipped}, for a heading; --format edgelist takes none")
    start = rows[position] if position < len(rows) else text.after(rows[-1])
    if weight is False:
        return TableLayout(start, width)
    if width > 3:
        warn(f"took column 3 as the weight and ignored the {width - 3} after it")
    return TableLayout(start, width, weight=2 if width > 2 else None)


def _require_edges(rows: list[Row], width: int, wants_qubo: bool) -> None:
    """Refuse a wide table without titles, unless it is edges with a weight and one column more, such as a time."""
    full = [row.fields for row in rows if len(row.fields) == width]
    if width > 4:
        raise _too_wide(rows[0], width)
    if _are_vertices(full, 2) and (wants_qubo or any(row[3].startswith("-") for row in full)):
        format = "coo" if wants_qubo else "edgelist"
        raise rows[0].error(
            "it seems to have terms of three variables, which are for the problem hubo; "
            f"if it has 'i j value' first, give --format {format}"
        )
    if _are_vertices(full, 2) and _are_vertices(full, 3):
        raise rows[0].error(
            "it seems to list each vertex's neighbours, which is not read; if it has edges, give --format edgelist"
        )


def _are_vertices(rows: list[list[str]], column: int) -> bool:
    """Whether a column could name further vertices: its values are like theirs, and never the row's own."""
    if any(row[column] in row[:2] for row in rows):
        return False
    ends = {end for row in rows for end in row[:2]}
    if all(end.isdecimal() and len(end) < 19 for end in ends):
        most = 2 * max(map(int, ends), default=0) + 2
        return all(row[column].isdecimal() and float(row[column]) <= most for row in rows)
    return any(row[column] in ends for row in rows)


def _too_wide(row: Row, width: int) -> InputError:
    return row.error(
        f"the table has {width} columns, but is no square matrix, and no titles name a source and a target. "
        "If its first columns are edges, give --format edgelist, or --format csv if it has a header. "
        "Terms of several variables are for the problem hubo"
    )


def _first_edge(text: Text, rows: list[Row], position: int, width: int) -> int:
    """The position of the first row that is an edge rather than a heading in unknown words."""
    if _has_default_titles(text, rows[position], rows[position + 1 :]):
        return position + 1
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


def _has_default_titles(text: Text, row: Row, body: list[Row]) -> bool:
    """pandas numbers its columns from 0, and R calls them V1, V2 and so on."""
    width = len(row.fields)
    if row.fields == [f"V{i + 1}" for i in range(width)]:
        return not _names_recur([row], body or [row])
    if row.fields != [str(i) for i in range(width)] or text.separator is None or not body:
        return False
    if any(other.is_numeric() for other in body):
        warn(f"took line {row.line} for an edge, though pandas writes it as a heading; --format csv takes it for that")
        return False
    return True


def _titles(text: Text, row: Row, body: list[Row]) -> list[str]:
    return ["", *row.fields] if lacks_corner(text, row, body) else row.fields


def lacks_corner(text: Text, row: Row, body: list[Row]) -> bool:
    """Whether a row of titles has none for a column of row numbers: R gives it none, and pandas only white space."""
    if not body or len(row.fields) < 2 or any(len(other.fields) != len(row.fields) + 1 for other in body):
        return False
    margin = text.data[row.offset : row.offset + 1]
    counts = counts_rows(body, 0) or counts_rows(body, 1)
    if margin == b"\t" and text.data[body[0].offset : body[0].offset + 1] != margin:
        return not row.is_numeric() or row.fields == [str(i) for i in range(len(row.fields))]
    is_titled = None not in titled_columns(row.fields)[:2] or row.fields[:2] in (["V1", "V2"], ["X1", "X2"])
    return (is_titled and counts_rows(body, 1)) or (margin == b" " and counts and not row.is_numeric())


def counts_rows(body: list[Row], first: int) -> bool:
    return len(body) > 1 and all(row.fields[0] == str(number) for number, row in enumerate(body, first))


def _from_titles(text: Text, row: Row, titles: list[str], name: Weight, has_header: bool | None) -> TableLayout | None:
    """The layout under `row`, if it names a source and a target column, or has a row index or the weight's name."""
    words, (source, target, weight) = bare_words(titles), titled_columns(titles, name)
    body = [other for other in text.sample if other.line > row.line]
    if source is None or target is None or source == target:
        counts = words[0] in INDEX_TITLES and not row.is_numeric() and (counts_rows(body, 0) or counts_rows(body, 1))
        is_indexed = (counts or titles[0] == "") and bool(body) and len(body[0].fields) == len(titles)
        ends = [i for i in range(is_indexed, len(titles)) if i != weight]
        if len(ends) < 2 or not (is_indexed or name):
            return None
        if len(ends) > 3 and weight is None and has_header is None:
            raise _too_wide(row, len(titles))
        source, target = ends[:2]
    # Single letters are as likely to be vertices as titles.
    elif len(words[source]) == 1 and (row is not text.sample[0] or _names_recur([row], body or [row])):
        return None
    spare = [i for i, word in enumerate(words) if word and i not in (source, target, weight)]
    third = max(source, target) + 1
    is_numeric = all(is_number("".join(other.fields[third:][:1])) for other in body)
    if (
        weight is None
        and name is None
        and is_numeric
        and spare in ([third], [0, third])
        and words[0] in (*INDEX_TITLES, words[source], words[target])
    ):
        weight = spare.pop()
        warn(f"took the column {quoted(titles[weight])} as the weight")
    if spare and name is not False:
        warn(f"ignored the column(s) {', '.join(quoted(titles[i]) for i in spare[:5])}")
    return TableLayout(text.after(row), len(words), source, target, weight)
