"""From a path or standard input to plain UTF-8: the one place that knows compression and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gpusearch.errors import InputError
from gpusearch.memory import spare_memory

MAX_BYTES = 16 * 2**30
"""The limit on a file's size, once decompressed."""
COPIES = 4
"""Reading takes at least this many times the size of the text."""

_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": ""}


def read_bytes(path: str) -> bytes:
    """The content of a file, or of standard input for "-", unpacked if it is gzip, bzip2, xz or a zip of one file."""
    try:
        if path == "-":
            data = _read_all(sys.stdin.buffer)
        else:
            with Path(path).open("rb") as file:
                data = _read_all(file)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from error
    if len(members := members_of(data)) == 1:
        with from_library("a zip archive"), zipfile.ZipFile(io.BytesIO(data)).open(members[0]) as member:
            data = _read_all(member)
    for magic, opener in _COMPRESSORS.items():
        if data.startswith(magic):
            try:
                return _read_all(opener(io.BytesIO(data)))
            except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the compressed data is truncated or damaged: {error}") from error
    return data


def members_of(data: bytes) -> list[zipfile.ZipInfo]:
    """The files in a zip archive, less those that a Mac adds; none if it is no such archive."""
    if not data.startswith(b"PK\3\4"):
        return []
    with from_library("a zip archive"):
        listed = zipfile.ZipFile(io.BytesIO(data)).infolist()
    return [one for one in listed if not one.is_dir() and not re.search(r"__MACOSX/|\.DS_Store", one.filename)]


@contextmanager
def from_library(what: str) -> Iterator[None]:
    """Turn another library's exception, of whatever class, into an `InputError` of one short line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip() or type(error).__name__
        raise InputError(f"cannot read it as {what}: {cause.splitlines()[0][:120]}") from error


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """UTF-8 with plain line ends, spaces and minus signs; also whether the encoding had to be guessed."""
    encoding = encoding or _marked_encoding(data)
    guessed = False
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except LookupError as error:
            raise InputError(f"unknown encoding {encoding!r}") from error
        except UnicodeError as error:
            if encoding:
                raise InputError(f"it is not valid {encoding}: {error}") from error
            # The five bytes that Windows-1252 lacks keep their own code points, so that names stay distinct.
            text = data.decode("latin-1").translate(_WINDOWS_1252)
            guessed = True
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
        data = text.encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise InputError(f"line {line}: a zero byte, so this is no text file of a known format")
    return data.removesuffix(b"\x1a"), guessed


_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:64]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return encoding
    return None


def _read_all(file: IO[bytes]) -> bytes:
    content, room = io.BytesIO(), spare_memory() / COPIES
    while chunk := file.read(2**24):
        if content.write(chunk) and content.tell() > MAX_BYTES:
            raise InputError(f"it holds more than the limit of {MAX_BYTES:,} bytes")
        if content.tell() > room:
            raise InputError(f"it holds over {room:,.0f} bytes, more than this process has the memory to read")
    return content.getvalue()
