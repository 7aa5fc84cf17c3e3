"""LP files: an objective, rows, bounds and types, each in a section under its keyword."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gpusearch.arithmetic import EXACT_INTEGERS, scaled
from gpusearch.errors import InputError
from gpusearch.formats import lp_syntax as syntax
from gpusearch.formats.constrained import model_of
from gpusearch.formats.stated import (
    CONSTANT,
    Coefficients,
    Statement,
    bounds_of,
    limit_of,
    line_at,
    number_of,
    place_in,
)
from gpusearch.formats.text import Text, quoted
from gpusearch.graph import Array
from gpusearch.model import Qubo

PIECE = 2**18
"""A long expression is taken so many characters at a time, which bounds the memory and lets signals through."""
BATCH = 2**13
"""So many terms of short rows are converted together."""
_WITHOUT_SPACE = str.maketrans("", "", " \t\n")
_TYPES = ("integers", "binaries")
_START = re.compile(
    rb"(?:\s|\\[^\n]*+)*+(?:(?:min|max)(?:imi[sz]e|imum)?|subject\s+to|such\s+that|s\.?t\.?)[\s\\]", re.I
)
_LATER = re.compile(
    rb"\n[ \t]*+(?:subject to\s|(?:s\.?t\.?|bounds?|binar(?:y|ies)|generals?|end)\s*(?:\\|$))", re.I | re.M
)


def looks_like_one(text: Text) -> bool:
    return bool(_START.match(text.data) and _LATER.search(text.data))


def read(text: Text) -> Qubo:
    return model_of(_Reader(text.data.decode()).statement())


class _Batch(NamedTuple):
    """Terms of rows that wait to be converted. Each of the `rows` has as many as its entry of `lengths` says."""

    rows: list[int]
    lengths: list[int]
    names: list[str]
    coefficients: list[str]


class _Section(NamedTuple):
    """A keyword as it is spelled, and where the text under it lies."""

    kind: str
    keyword: str
    start: int
    end: int


class _Reader:
    """Gathers a statement from the sections. Variables are numbered as they first occur."""

    def __init__(self, content: str) -> None:
        self._content = "\n" + syntax.plain(content)  # so that every keyword follows a line feed
        self._numbers: dict[Any, int] = defaultdict(count().__next__, {None: CONSTANT})
        self._objective: list[Coefficients] = []
        self._entries: list[Coefficients] = []
        self._row_names: list[str] = []
        self._senses: list[str] = []
        self._limits: list[str] = []
        self._lowest: dict[int, float] = {}
        self._highest: dict[int, float] = {}
        self._typed: dict[str, list[int]] = {kind: [] for kind in _TYPES}

    def statement(self) -> Statement:
        sections = self._sections()
        for section in sections:
            self._read(section)
        names = [*self._numbers][1:]
        lowest, highest = bounds_of(len(names), self._lowest, self._highest)
        binaries = self._typed["binaries"]
        lowest[binaries] = np.maximum(lowest[binaries], 0)
        highest[binaries] = np.minimum(highest[binaries], 1)
        is_integer = np.zeros(len(names), bool)
        is_integer[binaries + self._typed["integers"]] = True
        self._require_plain_keywords(sections, is_integer)
        entries, low, high = self._rows()
        return Statement(
            names=names,
            is_integer=is_integer,
            is_spin=np.zeros(len(names), bool),
            lowest=lowest,
            highest=highest,
            objective=Coefficients.joined(self._objective),
            entries=entries,
            low=low,
            high=high,
            row_names=self._row_names,
            convention="LP",
            maximize=sections[0].kind == "maximize",
            place_of=lambda name: place_in(self._content[1:], name),
        )

    def _sections(self) -> list[_Section]:
        """The sections before End."""
        content = self._content
        keywords = [*self._keywords()]
        if not keywords or content[: keywords[0].start()].strip() or keywords[0].lastgroup == "end":
            raise self._error(0, "an LP file must begin with Minimize or Maximize")
        sections: list[_Section] = []
        for keyword, following in zip(keywords, [*keywords[1:], None], strict=True):
            if keyword.lastgroup == "end":
                if content[keyword.end() :].strip():
                    raise self._error(keyword.start(), "more follows End; is a variable named so?")
                return sections
            end = following.start() if following else len(content)
            sections.append(_Section(str(keyword.lastgroup), keyword[0].strip(), keyword.end(), end))
        raise InputError("it lacks the last line of an LP file, End, and so may be truncated")

    def _keywords(self) -> Iterator[re.Match[str]]:
        """The keywords, without the words that can only be names where they stand."""
        seen: set[str | None] = set()
        for keyword in syntax.KEYWORD.finditer(self._content):
            kind = keyword.lastgroup
            is_too_late = bool(seen) if kind in ("minimize", "maximize") else kind == "rows" and kind in seen
            is_in_sum = kind in (*_TYPES, "unread", "end") and syntax.SIGN_FOLLOWS.match(self._content, keyword.end())
            if not is_in_sum and (not is_too_late or " " in keyword[0].strip()):
                seen.add(kind)
                yield keyword

    def _read(self, section: _Section) -> None:
        kind, keyword, start, end = section
        if kind in ("minimize", "maximize"):
            self._read_objective(start, end)
        elif kind in ("rows", "lazy"):
            self._read_rows(start, end)
        elif kind == "bounds":
            self._read_bounds(start, end)
        elif kind in _TYPES:
            self._read_names(kind, start, end)
        elif kind == "unread" and self._content[start:end].strip():
            raise self._error(start - 1, f"it has the section {quoted(keyword)}, which is not read")

    def _read_objective(self, start: int, end: int) -> None:
        content = self._content
        if content[start : start + 40].lower().split()[:1] == ["multi-objectives"]:
            raise self._error(start, "it has several objectives, under 'multi-objectives'; only one is solved")
        if label := syntax.LABEL.match(content, start, end):
            start = label.end()
        text, position = content[start:end], 0
        while bracket := syntax.BRACKET.search(text, position):
            before = text[position : bracket.start()]
            linear = before.rstrip("+- \t\n")
            sign = before[len(linear) :]
            inside = syntax.INSIDE_BRACKET.match(text, bracket.end())
            if not sign.strip() and (position or linear):
                raise self._error(start + bracket.start(), "expected + or - before the bracket")
            if not inside:
                raise self._error(start + bracket.start(), "the bracket is not closed")
            if not inside[2]:
                raise self._error(
                    start + inside.end() - 1, "expected '/ 2' after the bracket; solvers differ without it"
                )
            self._add_to_objective(syntax.LINEAR_TERM, start + position, start + position + len(linear), 1)
            factor = -0.5 if sign.count("-") % 2 else 0.5
            self._add_to_objective(syntax.PRODUCT, start + inside.start(1), start + inside.end(1), factor)
            position = inside.end()
            if not syntax.SIGN_OR_NOTHING_FOLLOWS.match(text, position):
                raise self._error(start + position, "expected + or - after the bracket")
        self._add_to_objective(syntax.LINEAR_TERM, start + position, end, 1)

    def _add_to_objective(self, pattern: re.Pattern[str], start: int, end: int, factor: float) -> None:
        for coefficients, names, *others in self._terms(pattern, start, end):
            if others:
                both = [name for first, second in zip(names, *others, strict=True) for name in (first, second or first)]
                first, second = self._numbered(both).reshape(-1, 2).T
            else:
                first = self._numbered(names)
                second = np.full(len(names), CONSTANT)
            terms = Coefficients.of(first, second, _values_of(coefficients))
            self._objective.append(terms if factor == 1 else terms._replace(values=scaled(terms.values, factor)))

    def _read_rows(self, start: int, end: int) -> None:
        content, batch = self._content, _Batch([], [], [], [])
        position = end - len(content[start:end].lstrip())
        while position < end:
            left = syntax.ROW_START.match(content, position, end)
            assert left
            right = syntax.ROW_END.match(content, left.end(), end)
            if not right:
                raise self._row_error(left, end)
            row = len(self._senses)
            for coefficients, names in self._terms(syntax.LINEAR_TERM, *left.span(2)):
                batch.rows.append(row)
                batch.lengths.append(len(names))
                batch.names.extend(names)
                batch.coefficients.extend(coefficients)
                if len(batch.names) > BATCH:
                    self._add_entries(batch)
                    batch = _Batch([], [], [], [])
            self._row_names.append(left[1] or str(row + 1))
            self._senses.append(right[1])
            self._limits.append(right[2])
            position = right.end()
        self._add_entries(batch)

    def _add_entries(self, batch: _Batch) -> None:
        if batch.rows:
            owners = np.repeat(batch.rows, batch.lengths)
            self._entries.append(Coefficients.of(owners, self._numbered(batch.names), _values_of(batch.coefficients)))

    def _row_error(self, left: re.Match[str], end: int) -> InputError:
        """Why no sense and limit follow the terms of a row."""
        rest = self._content[left.end() : min(end, left.end() + 1000)]
        if rest.startswith("["):
            row = f"the row {quoted(left[1])}" if left[1] else "the row"
            return self._error(left.end(), f"{row} is quadratic; only linear ones are solved")
        if rest[:1] in ("", ":"):
            return self._error(left.start(2), "the row has no <=, >= or =")
        line = rest.partition("\n")[0]
        if "->" in line:
            return self._error(left.end(), "it is an indicator row, which is not read")
        return self._error(left.end(), f"expected one number to end the row, but found {quoted(line.strip())}")

    def _rows(self) -> tuple[Coefficients, Array, Array]:
        """The rows' terms and limits. A constant on the left is moved to the right."""
        entries = Coefficients.joined(self._entries)
        limits = np.array([*map(_limit, self._limits)], np.float64)
        is_constant = entries.second == CONSTANT
        np.subtract.at(limits, entries.first[is_constant], entries.values[is_constant].astype(np.float64))
        low = np.where(["<" in sense for sense in self._senses], -np.inf, limits)
        high = np.where([">" in sense for sense in self._senses], np.inf, limits)
        return entries.where(~is_constant), low, high

    def _read_bounds(self, start: int, end: int) -> None:
        position = end - len(self._content[start:end].lstrip())
        while position < end:
            bound = syntax.BOUND.match(self._content, position, end)
            if not bound or not _is_one_bound(bound):
                line = self._content[position : position + 100].partition("\n")[0]
                raise self._error(position, f"expected a bound such as '0 <= x <= 9', but found {quoted(line)}")
            before, first_sense, name, second_sense, after, free = bound.groups()
            v = self._numbers[name]
            if free:
                self._lowest[v], self._highest[v] = -np.inf, np.inf
            if before and ">" not in first_sense:
                self._lowest[v] = _limit(before)
            if before and "<" not in first_sense:
                self._highest[v] = _limit(before)
            if after and "<" not in second_sense:
                self._lowest[v] = _limit(after)
            if after and ">" not in second_sense:
                self._highest[v] = _limit(after)
            position = bound.end()

    def _read_names(self, kind: str, start: int, end: int) -> None:
        names = self._content[start:end].split()
        for name in names:
            if name not in self._numbers and not syntax.WHOLE_NAME.fullmatch(name):
                raise self._error(self._content.index(name, start), f"{quoted(name)} is not the name of a variable")
        self._typed[kind] += map(self._numbers.__getitem__, names)

    def _require_plain_keywords(self, sections: list[_Section], is_integer: Array) -> None:
        """Refuse a keyword that may have been meant as the variable of that name."""
        for section, following in zip(sections[1:], [*sections[2:], None], strict=True):
            if section.keyword in self._numbers:
                is_misplaced = following is not None and following.kind == "rows"
                if is_misplaced or not is_integer[self._numbers[section.keyword]]:
                    cause = f"{quoted(section.keyword)} may be a keyword or the variable; rename the variable"
                    raise self._error(section.start - 1, cause)

    def _terms(self, pattern: re.Pattern[str], start: int, end: int) -> Iterator[list[list[Any]]]:
        """The terms of a sum, a piece at a time: a list of their coefficients, and one of each of their names."""
        stride = pattern.groups + 1
        while start < end:
            gap = syntax.BETWEEN_TERMS.search(self._content, start + PIECE, end) if start + PIECE < end else None
            stop = gap.end() if gap else end
            if piece := self._content[start:stop].lstrip():
                # One flat list of all groups is far quicker than a tuple for each match.
                groups = pattern.split(piece if piece[0] in "+-" else "+" + piece)
                if rest := groups[-2]:
                    rest = rest[-len(piece) :]
                    raise self._term_error(pattern, rest, stop - len(rest))
                yield [groups[group::stride] for group in range(1, pattern.groups)]
            start = stop

    def _term_error(self, pattern: re.Pattern[str], rest: str, position: int) -> InputError:
        if pattern is syntax.PRODUCT:
            expected = "a term such as '+ 2 x * y' or '- x ^ 2'"
        elif rest[0] in "*^":
            expected = "no product outside the objective's square brackets"
        else:
            expected = "a term with its sign, such as '+ 2 x'"
        return self._error(position, f"expected {expected}, but found {quoted(rest[:100].splitlines()[0].strip())}")

    def _numbered(self, names: list[str]) -> Array:
        return np.fromiter(map(self._numbers.__getitem__, names), np.int64, len(names))

    def _error(self, position: int, cause: str) -> InputError:
        """An error in the line of the first text from this position on."""
        text = re.compile(r"\S").search(self._content, position)
        return InputError(f"line {line_at(self._content, text.start() if text else position) - 1}: {cause}")


def _values_of(coefficients: list[str]) -> Array:
    """The numbers of texts such as "+ 2.5", "-" and "+ - 3"."""
    text = (",".join(coefficients) + ",").translate(_WITHOUT_SPACE)
    codes = np.frombuffer(text.encode(), np.uint8)
    is_sign = (codes == ord("+")) | (codes == ord("-"))
    if (is_sign[1:] & is_sign[:-1]).any():  # which spares most texts the slow pattern
        text = syntax.SEVERAL_SIGNS.sub(lambda signs: "+-"[signs[0].count("-") % 2], text)
    text = text.replace("+,", "+1,").replace("-,", "-1,")[:-1]
    values = np.fromstring(text, sep=",")
    if np.abs(values).max() >= EXACT_INTEGERS:
        return np.array([*map(number_of, text.split(","))], object)
    return values


def _is_one_bound(bound: re.Match[str]) -> bool:
    """Whether it states something, and any two senses point the same way."""
    _, first, _, second, _, free = bound.groups()
    if first and second:
        return ("<" in first and "<" in second) or (">" in first and ">" in second)
    return bool(first) != bool(second or free)


@lru_cache(maxsize=4096)
def _limit(text: str) -> float:
    digits = text.lstrip("+- \t\n")
    value = limit_of(number_of(digits))
    return -value if text[: -len(digits)].count("-") % 2 else value
