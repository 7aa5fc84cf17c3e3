"""Regular text at NumPy's speed, a piece at a time. Whatever is irregular is left to the readers of single rows."""

import re
from collections.abc import Iterator

import numpy as np

from gpusearch.formats.text import Row, Text
from gpusearch.graph import Array

PIECE = 2**21


def without_comments(text: Text, start: Row, *, blanks: bool = False) -> bytes:
    """The text from a row on, without its comments; and without its empty lines, unless `blanks` count."""
    body = text.data[start.offset :]
    if b"#" in body or b"%" in body:
        body = re.sub(rb"\n[ \t]*[#%][^\n]*", b"", b"\n" + body)[1:]
    if b"#" in body or b"%" in body:
        body = re.sub(rb'(?m)[ \t][#%]([ \t][^"\n]*)?$', b"", body)
    return body if blanks or b"\n\n" not in body else re.sub(rb"\n\n+", b"\n", body)


def pieces(data: bytes) -> Iterator[bytes]:
    """Whole lines, each with its line feed."""
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + PIECE) + 1 or len(data)
        yield data[start:end] if data[end - 1] == ord("\n") else data[start:end] + b"\n"
        start = end


def field_counts(piece: bytes) -> Array:
    """For each line, its runs of characters between white space."""
    codes = np.frombuffer(piece, np.uint8)
    is_space = codes <= ord(" ")
    field_ends = np.flatnonzero(is_space[1:] > is_space[:-1])
    return np.diff(np.searchsorted(field_ends, np.flatnonzero(codes == ord("\n"))), prepend=0)


def cells_in(piece: bytes, separator: str | None, width: int) -> list[str] | None:
    """Row after row, if all rows have that many."""
    if separator is None:
        counts, cells = field_counts(piece), piece.decode().split()
        return cells if np.isin(counts, (0, width)).all() and len(cells) == counts.sum() else None
    codes = np.frombuffer(piece, np.uint8)
    marks = codes[(codes == ord(separator)) | (codes == ord("\n"))]
    if len(marks) != width * piece.count(b"\n") or (marks[width - 1 :: width] != ord("\n")).any():
        return None
    return piece.decode().replace("\n", separator).split(separator)[:-1]


def plain_numbers(cells: list[str], separator: str | None) -> Array | None:
    """Finite numbers with decimal points, where no point could be grouping thousands."""
    if re.search(r"[^-+\d eE]" if separator == ";" else r"[^-+.\d eE]", "".join(cells), re.ASCII):
        return None
    for kind in (np.int64, np.float64):
        try:
            numbers = np.array(cells, kind)
        except (ValueError, OverflowError):
            continue
        return numbers if np.isfinite(numbers).all() else None
    return None


def whole_numbers(data: bytes) -> tuple[Array, Array] | None:
    """All of them, and how many each line has; if there are only digits and white space."""
    if data.translate(None, b"0123456789 \t\n"):
        return None
    numbers, counts = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for piece in pieces(data):
        counts.append(field_counts(piece))
        numbers.append(np.fromstring(piece, np.int64, sep=" ")[: counts[-1].sum()])
    values = np.concatenate(numbers)
    return (values, np.concatenate(counts)) if values.max(initial=0) < 10**18 else None
