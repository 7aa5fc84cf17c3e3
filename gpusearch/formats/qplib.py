"""QPLIB's format: a fixed series of lines, some of which the three letters of the problem's type leave out."""

import re

import numpy as np

from gpusearch.errors import InputError
from gpusearch.formats.constrained import model_of
from gpusearch.formats.numbers import sizes, whole
from gpusearch.formats.stated import CONSTANT, Coefficients, Statement
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Array
from gpusearch.memory import require_memory
from gpusearch.model import Qubo

_SKIPPED = rb"(?:[ \t]*(?:[#%!][^\n]*)?\n)*+"
START = re.compile(
    rb"\A%s[^\n]+\n%s[ \t]*[LDCQ][CBMIG][NBLDCQ]\b[^\n]*\n%s[ \t]*(?i:minimize|maximize)\b" % ((_SKIPPED,) * 3)
)
CONVENTION = "QPLIB: half of each listed entry of Q"
CONTINUOUS, BINARY = 0, 2
BYTES_EACH = 250
"""What reading takes for a variable or a row, which the header declares without listing it."""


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
        what = f"the number of {what}"
        row = self.next(what)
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
    row = lines.next("the number of variables")
    n, _ = sizes(row, row.fields[0], "0")
    has_rows = constraints == "L"
    m = lines.count("constraints") if has_rows else 0
    require_memory(BYTES_EACH * (n + m), f"{n:,} variables and {m:,} constraints")
    none = np.zeros((0, 2), np.int64), np.zeros(0)
    pairs, couplers = none if objective == "L" else lines.entries("quadratic terms", n, n)
    linear = lines.vector("linear terms", n)
    offset = lines.number("the objective's constant")
    places, coefficients = lines.entries("terms of the constraints", m, n) if has_rows else none
    infinity = lines.number("the value of infinity")

    def limits(what: str, size: int) -> Array:
        both = np.array([lines.vector(f"{side} {what}", size) for side in ("lower", "upper")])
        return np.where(np.abs(both) < infinity, both, np.copysign(np.inf, both))

    low, high = limits("limits", m) if has_rows else np.zeros((2, 0))
    lowest, highest = (np.zeros(n), np.ones(n)) if variables == "B" else limits("bounds", n)
    kinds = lines.vector("variable types", n) if variables in "MG" else np.full(n, variables != "C")
    lines.vector("starting values", n)
    if has_rows:
        lines.vector("multipliers", m)
    lines.vector("multipliers of bounds", n)
    names = lines.names("names of variables", n)
    row_names = lines.names("names of constraints", m)
    lowest, highest = (np.where(kinds == BINARY, np.clip(each, 0, 1), each) for each in (lowest, highest))
    products = Coefficients.of(pairs[:, 0], pairs[:, 1], couplers / 2)
    others = Coefficients.of(np.append(np.arange(n), CONSTANT), np.full(n + 1, CONSTANT), np.append(linear, offset))
    stated = Statement(
        names=names,
        is_integer=kinds != CONTINUOUS,
        is_spin=np.zeros(n, bool),
        lowest=lowest,
        highest=highest,
        objective=Coefficients.joined([products, others]),
        entries=Coefficients.of(places[:, 0], places[:, 1], coefficients),
        low=low,
        high=high,
        row_names=row_names or [str(r + 1) for r in range(m)],
        convention=CONVENTION,
        maximize=sense.lower() == "maximize",
    )
    return model_of(stated)


def _index(row: Row, field: int, limit: int) -> int:
    if not 1 <= (index := whole(row, row.fields[field], "an index")) <= limit:
        raise row.error(f"the index {index} is outside 1 to {limit}")
    return index - 1


def _number(row: Row, field: int) -> float:
    try:
        return float(row.fields[field].lower().replace("d", "e"))
    except ValueError:
        raise row.error(f"expected a number, not {quoted(row.fields[field])}") from None
