"""QPLIB's format: a fixed series of lines, some of which the three letters of the problem's type leave out."""

import re
from dataclasses import replace

import numpy as np

from gpusearch.arithmetic import as_numbers
from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import InputError
from gpusearch.formats.numbers import sizes, whole
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Array
from gpusearch.model import Qubo

_SKIPPED = rb"(?:[ \t]*(?:[#%!][^\n]*)?\n)*+"
START = re.compile(
    rb"\A%s[^\n]+\n%s[ \t]*[LDCQ][CBMIG][NBLDCQ]\b[^\n]*\n%s[ \t]*(?i:minimize|maximize)\b" % ((_SKIPPED,) * 3)
)
CONVENTION = "QPLIB: half of each listed entry of Q"
CONTINUOUS, BINARY = 0, 2


class _Lines:
    """What follows the fields that a line must have is a comment."""

    def __init__(self, text: Text) -> None:
        self._rows = (
            Row(number, offset, line.split()) for number, offset, line in text.lines() if line.strip()[:1] not in "!"
        )

    def next(self, what: str, width: int = 1) -> Row:
        if (row := next(self._rows, None)) is None:
            raise InputError(f"it ends before {what}")
        if len(row.fields) < width:
            raise row.error(f"expected {width} fields for {what}")
        return row

    def count(self, what: str) -> int:
        row = self.next(what := f"the number of {what}")
        return sizes(row, "0", row.fields[0])[1] if whole(row, row.fields[0], what) else 0

    def number(self, what: str) -> float:
        return _number(self.next(what), 0)

    def indexed(self, what: str, *limits: int) -> list[tuple[Row, list[int]]]:
        """A count, and then so many lines that each begin with indices from 1 to their limits."""
        rows = [self.next(what, len(limits) + 1) for _ in range(self.count(what))]
        return [(row, [_index(row, i, limit) for i, limit in enumerate(limits)]) for row in rows]

    def entries(self, what: str, *limits: int) -> tuple[Array, Array]:
        listed = self.indexed(what, *limits)
        indices = np.array([indices for _, indices in listed], np.int64).reshape(-1, len(limits))
        return indices, np.array([_number(row, len(limits)) for row, _ in listed])

    def vector(self, what: str, size: int) -> Array:
        """A default, and the entries that differ."""
        vector = np.full(size, self.number(f"the default of the {what}"))
        indices, values = self.entries(what, size)
        vector[indices[:, 0]] = values
        return vector

    def names(self, what: str, size: int) -> list[str] | None:
        given = {index: row.fields[1] for row, (index,) in self.indexed(what, size)}
        return [given.get(i, str(i + 1)) for i in range(size)] if given else None


def read(text: Text) -> Qubo:
    if not START.match(text.data):
        raise InputError("a QPLIB file must begin with its name, its type, such as QBL, and minimize or maximize")
    lines = _Lines(text)
    _, kind, sense = (lines.next("its header").fields[0] for _ in range(3))
    objective, variables, constraints = tuple(kind[:3])
    if constraints in "DCQ":
        raise InputError("it has quadratic constraints; only linear ones are solved")
    n = sizes(row := lines.next("the number of variables"), row.fields[0], "0")[0]
    m = lines.count("constraints") if (has_rows := constraints == "L") else 0
    none = np.zeros((0, 2), np.int64), np.zeros(0)
    pairs, couplers = none if objective == "L" else lines.entries("quadratic terms", n, n)
    linear, offset = lines.vector("linear terms", n), lines.number("the objective's constant")
    places, coefficients = lines.entries("terms of the constraints", m, n) if has_rows else none
    infinity = lines.number("the value of infinity")

    def limits(what: str, size: int) -> Array:
        both = np.array([lines.vector(f"{side} {what}", size) for side in ("lower", "upper")])
        return np.where(np.abs(both) < infinity, both, np.copysign(np.inf, both))

    low, high = limits("limits", m) if has_rows else np.zeros((2, 0))
    lowest, highest = (np.zeros(n), np.ones(n)) if variables == "B" else limits("bounds", n)
    kinds = lines.vector("variable types", n) if variables in "MG" else np.full(n, variables != "C")
    for what, size in [("starting values", n), *[("multipliers", m)] * has_rows, ("multipliers of bounds", n)]:
        lines.vector(what, size)
    names, row_names = lines.names("names of variables", n), lines.names("names of constraints", m)
    for v in np.flatnonzero(kinds == CONTINUOUS)[:1]:
        name = quoted(names[v]) if names else v + 1
        raise InputError(f"the variable {name} is continuous; only binary and integer variables are solved")
    lowest, highest = (np.where(kinds == BINARY, np.clip(each, 0, 1), each) for each in (lowest, highest))

    is_square = (pairs[:, 0] == pairs[:, 1]) & ((lowest < 0) | (highest > 1))[pairs[:, 0]]
    terms = np.vstack([pairs[~is_square], np.column_stack([np.arange(n)] * 2)])
    options = {"names": names, "maximize": sense.lower() == "maximize", "convention": CONVENTION}
    model = Qubo.from_terms(n, terms, np.append(couplers[~is_square] / 2, linear), **options)  # type: ignore[arg-type]
    model = replace(model, offset=as_numbers([offset], "offset", 1).values.item())
    rows = Rows.of(places[:, 0], places[:, 1], coefficients, low, high, row_names or [str(r + 1) for r in range(m)])
    squares = np.bincount(pairs[is_square, 0], couplers[is_square] / 2, n)
    return ConstrainedModel.of(model, rows, lowest, highest, squares).simplest()


def _index(row: Row, field: int, limit: int) -> int:
    if not 1 <= (index := whole(row, row.fields[field], "an index")) <= limit:
        raise row.error(f"the index {index} is outside 1 to {limit}")
    return index - 1


def _number(row: Row, field: int) -> float:
    try:
        return float(row.fields[field].lower().replace("d", "e"))
    except ValueError:
        raise row.error(f"expected a number, not {quoted(row.fields[field])}") from None
