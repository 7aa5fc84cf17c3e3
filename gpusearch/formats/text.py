"""A text file as numbered rows of fields, whatever separates them."""

import csv
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from gpusearch.errors import InputError

MAX_LINE = 256 * 2**20
SAMPLE = 200
"""How many rows decide the separator and the format."""

_NUMBER = re.compile(r"[-+]?(\d++[.,]?+\d*+|[.,]\d++)([eE][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_NOTHING = re.compile(rb"(?:[ \t\r\n]*\n|[ \t]*[#%][^\n]*\n)++")
_TRAILING_COMMENT = re.compile(r'\s[#%](\s[^"]*)?$')


class Row(NamedTuple):
    """A line of a file, split into fields."""

    line: int
    offset: int
    """Where it starts in the text."""
    fields: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def is_numeric(self) -> bool:
        """Whether it begins as a row of numbers does."""
        return all(map(is_number, self.fields[:2]))


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def quoted(field: str) -> str:
    return repr(field if len(field) <= 40 else field[:40] + "…")


class Text:
    """UTF-8 whose lines end in a line feed. A line that starts with # or % is a comment."""

    def __init__(self, data: bytes, encoding_guessed: bool = False) -> None:
        self.data = data
        self.encoding_guessed = encoding_guessed

    def lines(self, start: Row | None = None, *, blanks: bool = False) -> Iterator[tuple[int, int, str]]:
        """The number, offset and stripped content of each line that is no comment, from the row `start` on."""
        number, offset = (start.line, start.offset) if start else (1, 0)
        while offset < len(self.data):
            if not blanks and (skipped := _NOTHING.match(self.data, offset)):
                number = number + self.data.count(b"\n", offset, skipped.end())
                offset = skipped.end()
            end = self.data.find(b"\n", offset)
            end = len(self.data) if end < 0 else end
            if end - offset > MAX_LINE:
                raise InputError(f"line {number}: longer than the limit of {MAX_LINE:,} bytes")
            content = self.data[offset:end].decode().strip(" ")
            if not content.lstrip().startswith(("#", "%")):
                yield number, offset, content
            number, offset = number + 1, end + 1

    def rows(self, start: Row | None = None, *, blanks: bool = False) -> Iterator[Row]:
        for number, offset, content in self.lines(start, blanks=blanks):
            try:
                fields = split(content, self.separator)
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from error
            if fields or blanks:
                yield Row(number, offset, fields)

    def after(self, row: Row) -> Row:
        """The place just past a row, for `rows` to start from."""
        end = self.data.find(b"\n", row.offset)
        return Row(row.line + 1, len(self.data) if end < 0 else end + 1, [])

    @cached_property
    def sample(self) -> list[Row]:
        return list(islice(self.rows(), SAMPLE))

    @cached_property
    def first_numeric(self) -> Row | None:
        """The first row of numbers, past any title."""
        return next((row for row in self.sample if row.is_numeric()), None)

    @cached_property
    def separator(self) -> str | None:
        """The mark that most lines have outside of quotes, or None for white space."""
        lines = [content for _, _, content in islice(self.lines(), 20 * SAMPLE) if content.strip()][-SAMPLE:]
        bare = [re.sub(r'"[^"]*"', "q", _TRAILING_COMMENT.sub("", line)) for line in lines]

        def most(pattern: str) -> bool:
            return 2 * sum(re.search(pattern, line) is not None for line in bare) >= max(len(bare), 1)

        if most(";"):
            return ";"
        # Tabs among numbers are only white space, and may be mixed with blanks.
        if most("\t") and not most(r"^[-+.,\deE\s]*$"):
            return "\t"
        # So is the space among numbers with decimal commas.
        if most("\t") or most(r"^[^\s,]+ +[^\s,]+ +[-+]?\d*,\d+$|^\d+( +[-+]?\d+(,\d+)?)+$"):
            return None
        return "," if most(",") else "|" if most(r"\|") else None


def split(line: str, separator: str | None) -> list[str]:
    if "#" in line or "%" in line:
        line = _TRAILING_COMMENT.sub("", line)
    if separator is None:
        if '"' not in line:
            return line.split()
        return [bare or inside.replace('""', '"') for inside, bare in _WORD.findall(line)]
    if line.count('"') % 2:
        raise csv.Error("a quote is not closed")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    fields = [cell.strip() for cell in cells]
    while fields and not fields[-1]:
        fields.pop()
    return fields
