"""Regular text at NumPy's speed, a piece at a time. Whatever is irregular is left to the readers of single rows."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpusearch.arithmetic import EXACT_INTEGERS
from gpusearch.formats.text import Row, Text
from gpusearch.graph import Array

PIECE = 2**21

LONG_INTEGER = re.compile(r"(?<![\d.])[-+]?\d{16,}(?![\d.eE])")
"""An integer that a float may not hold exactly."""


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


def cell_bounds(piece: bytes, separator: str | None, width: int) -> tuple[Array, Array] | None:
    """Where the cells start and end, row by row, if all rows have that many."""
    codes = np.frombuffer(piece, np.uint8)
    if ((codes < ord(" ")) & (codes != ord("\n")) & (codes != ord("\t"))).any():
        return None
    if separator is None:
        if not np.isin(field_counts(piece), (0, width)).all():
            return None
        starts, ends = np.flatnonzero(np.diff(codes > ord(" "), prepend=False)).reshape(-1, 2).T
    else:
        ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
        if len(ends) != width * piece.count(b"\n") or (codes[ends[width - 1 :: width]] != ord("\n")).any():
            return None
        starts = np.r_[0, ends[:-1] + 1]
    return starts.reshape(-1, width), ends.reshape(-1, width)


def cells(piece: bytes, starts: Array, ends: Array) -> Array:
    """The cells as byte strings of one size, which is a number of whole words."""
    lengths = (ends - starts).ravel()
    size = 8 * max(1, -(-lengths.max(initial=0) // 8))
    padded = sliding_window_view(np.frombuffer(piece + bytes(size), np.uint8), size)[starts.ravel()]
    padded *= np.arange(size) < lengths[:, None]
    return padded.view(f"S{size}").ravel()


def distinct(strings: Array) -> tuple[Array, list[str]]:
    """For `cells`, the place of each among the different ones, and those in the order in which they first occur.

    Sorting their hashes, with each one's index in the low bits, is far quicker than a large dictionary.
    """
    words = strings.view(np.uint64).reshape(len(strings), -1)
    keys = np.zeros(len(strings), np.uint64)
    for column in words.T:
        keys ^= (keys >> 29) ^ column
        keys *= np.uint64(0x9E3779B97F4A7C15)
    indices = np.arange(len(keys))
    bits = len(keys).bit_length()
    keys = np.sort(keys.view(np.int64) >> bits << bits | indices)
    order = keys & (2**bits - 1)
    runs = np.flatnonzero(np.r_[True, np.diff(keys >> bits) != 0])
    firsts = np.empty(len(keys), np.int32)
    firsts[order] = np.repeat(order[runs].astype(np.int32), np.diff(runs, append=len(keys)))
    clashes = np.flatnonzero(strings.take(firsts) != strings)
    _, earliest, which = np.unique(strings[clashes], return_index=True, return_inverse=True)
    firsts[clashes] = clashes[earliest][which]
    is_first = firsts == indices
    return (np.cumsum(is_first, dtype=np.int32) - 1).take(firsts), decoded(strings[is_first])


def decoded(strings: Array) -> list[str]:
    return b"\n".join(strings.tolist()).decode().split("\n") if len(strings) else []


def plain_numbers(cells: list[str], separator: str | None) -> Array | None:
    """Finite numbers with decimal points, where no point could be grouping thousands, and a float holds each."""
    if re.search(r"[^-+\d eE]" if separator == ";" else r"[^-+.\d eE]", "".join(cells), re.ASCII):
        return None
    for kind in (np.int64, np.float64):
        try:
            numbers = np.array(cells, kind)
        except (ValueError, OverflowError):
            continue
        if np.abs(numbers).max(initial=0) >= EXACT_INTEGERS and any(map(LONG_INTEGER.search, cells)):
            return None
        return numbers if np.isfinite(numbers).all() else None
    return None


def whole_numbers(data: bytes) -> tuple[Array, Array] | None:
    """The numbers, and how many each line has. None unless the text has only digits and white space."""
    if data.translate(None, b"0123456789 \t\n"):
        return None
    numbers, counts = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for piece in pieces(data):
        counts.append(field_counts(piece))
        numbers.append(np.fromstring(piece, np.int64, sep=" ")[: counts[-1].sum()])
    values = np.concatenate(numbers)
    return (values, np.concatenate(counts)) if values.max(initial=0) < 10**18 else None
