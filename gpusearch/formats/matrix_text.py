"""A square matrix as rows of numbers, as NumPy, pandas and R write it: bare, under titles, or with labels too."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.formats import matrices
from gpusearch.formats.bulk import plain_numbers
from gpusearch.formats.layout import counts_rows
from gpusearch.formats.numbers import weight_column
from gpusearch.formats.reading import Reading
from gpusearch.formats.text import SAMPLE, Row, Text, is_number
from gpusearch.formats.titles import INDEX_TITLES, bare_words, titled_columns
from gpusearch.graph import Array, Graph

MISSING = ("", "-", "na", "n/a", "<na>", "nan", "null", "none")
"""A diagonal of nothing but these is 0."""


class Shape(NamedTuple):
    """How a matrix is written: its first row of numbers, its size, and any titles and labels."""

    first: Row
    size: int
    titles: list[str] | None
    is_labelled: bool
    lacks_diagonal: bool = False
    is_indexed: bool = False
    """Whether the labels only count the rows, as pandas and R do by default."""


def read(text: Text, reading: Reading) -> Graph:
    if (shape := _shape(text := _with_last_cell(text))) is None:
        raise InputError("expected as many rows of numbers as each row has")
    return matrices.of(_values(text, shape), reading, shape.titles)


def looks_like_one(text: Text, wants_qubo: bool | None) -> bool:
    """A matrix of two to four rows could as well be a list, and then a warning says which it was taken for."""
    if (shape := _shape(text := _with_last_cell(text))) is None or shape.size < 2:
        return False
    is_named = shape.is_labelled and not shape.is_indexed and not all(map(is_number, shape.titles or ()))
    if shape.size > 4 or is_named:
        return True
    try:
        values = _values(text, shape)
    except InputError:
        return False
    ends = values[:, :2]
    could_be_rows = (ends % 1 == 0).all() and (ends >= 0).all()
    is_symmetric = (values == values.T).all()
    is_matrix: Any
    is_doubtful: Any
    if wants_qubo:
        is_matrix = shape.size != 3 or not could_be_rows
        is_doubtful = not is_matrix
    else:
        could_be_matrix = not values.diagonal().any()
        is_shaped = is_symmetric or not np.tril(values).any() or shape.size > 3
        is_matrix = could_be_matrix and is_shaped and (shape.size + shape.is_labelled > 2 or not could_be_rows)
        is_plain = (shape.size > 3 and is_symmetric) if is_matrix else values.max() == 1
        is_doubtful = could_be_matrix and could_be_rows and not is_plain
    if is_doubtful:
        taken, other = ("a matrix", "--format table") if is_matrix else ("a list", "--format matrix")
        warn(f"took the {shape.size} rows of {shape.size} numbers for {taken}; {other} takes them the other way")
    return bool(is_matrix)


def _with_last_cell(text: Text) -> Text:
    """Empty cells at the end of a row are dropped, but the last of a matrix is on its diagonal."""
    if not text.separator or len(text.sample) < 4:
        return text
    second = text.data[text.sample[1].offset : text.sample[2].offset]
    is_open = [part.rstrip(b" \n").endswith(text.separator.encode()) for part in (second, text.data[-256:])]
    return Text(text.data.rstrip(b" \n") + b"NA\n", text.encoding_guessed) if is_open == [False, True] else text


def _shape(text: Text) -> Shape | None:
    rows = text.sample
    if len(rows) < 2:
        return None
    width = len(rows[-1].fields)
    count = len(rows) if len(rows) < SAMPLE else sum(1 for _ in islice(text.lines(), width + 5))
    for size, is_labelled in ((width, False), (width - 1, True)):
        if not 0 <= (above := count - size) <= 2 or size < 1 or above >= len(rows):
            continue
        body = rows[above:]
        heading = rows[above - 1].fields if above else []
        if any(len(row.fields) != width for row in body):
            continue
        is_blank = size > 2 and all(row.fields[is_labelled + i].lower() in MISSING for i, row in enumerate(body))
        cells = [cell for row in body for cell in row.fields[is_labelled:][:20]]
        strays = 0 if is_blank else sum(not is_number(cell) for cell in cells)
        # Titles and labels that agree show a matrix even if a few cells are no numbers. Reading will point those out.
        if strays > (len(cells) // 4 if is_labelled else 0):
            continue
        corner, *others = body[0].fields
        if is_blank and not (is_labelled or above or corner) and _could_be_names(others):
            continue  # The first row is titles, with an empty corner.
        if is_labelled:
            titles = heading[-size:]
            labels = [row.fields[0] for row in body]
            if len(heading) >= max(size, 3) and titles[: len(body)] == labels and _could_be_names(titles):
                return Shape(body[0], size, titles, True, is_blank)
            if (not strays or size > 4) and _is_under_index(heading, body, size):
                return Shape(body[0], size, titles, True, is_blank, is_indexed=True)
        elif heading[:1] == [""] and (counts_rows(body, 0) or counts_rows(body, 1)):
            continue  # The first column is a row index, so the rest is not square.
        elif not any(row.is_numeric() for row in rows[:above]):
            is_titled = len(heading) == size and text.separator is not None
            if size > 3 or None in titled_columns(heading)[:2]:
                return Shape(body[0], size, heading if is_titled else None, False, is_blank)
        elif above == 1 and heading == [str(i) for i in range(size)] and (size > 2 or text.separator):
            return Shape(body[0], size, heading, False, is_blank)
    is_square = count == width > 4 and all(len(row.fields) == width for row in rows)
    if is_square and all(sum(not is_number(cell) for cell in row.fields[:20]) <= 1 for row in rows):
        return Shape(rows[0], width, None, False)  # with a stray word, which reading will point out
    return None


def _is_under_index(heading: list[str], body: list[Row], size: int) -> bool:
    """Whether the rows are merely numbered, under titles that do not speak of edges."""
    has_corner = len(heading) == size or (len(heading) == size + 1 and bare_words(heading)[0] in INDEX_TITLES)
    is_counted = counts_rows(body, 0) or counts_rows(body, 1)
    is_titled = not any(map(is_number, heading)) and None in titled_columns(heading)[:2]
    return size > 3 and has_corner and is_counted and is_titled


def _could_be_names(titles: list[str]) -> bool:
    """The first row and column of a symmetric matrix agree as well as titles and labels do."""
    return len(set(titles)) == len(titles) and all(title.isdecimal() or not is_number(title) for title in titles)


def _cells(row: Row, place: int, shape: Shape) -> list[str]:
    cells = row.fields[shape.is_labelled :]
    if shape.lacks_diagonal and place < len(cells) and cells[place].lower() in MISSING:
        cells[place] = "0"
    return cells


def _values(text: Text, shape: Shape) -> Array:
    numbers = []
    for place, row in enumerate(text.rows(shape.first)):
        cells = _cells(row, place, shape)
        if len(cells) != shape.size:
            raise row.error(f"expected {shape.size:,} numbers like the other rows, but found {len(cells):,}")
        if (
            shape.is_labelled
            and not shape.is_indexed
            and shape.titles
            and shape.titles[place : place + 1] != row.fields[:1]
        ):
            raise row.error("its label is not the title of its column")
        numbers.append(plain_numbers(cells, text.separator))
    if any(row is None for row in numbers):  # Whether a comma is a decimal one is decided for all rows together.
        rows = enumerate(text.rows(shape.first))
        every = [(row, cell) for place, row in rows for cell in _cells(row, place, shape)]
        return weight_column(every, text.separator).reshape(-1, shape.size)
    return np.array(numbers)
