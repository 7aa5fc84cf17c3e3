"""MPS files, free or in fixed columns, with a linear or a quadratic objective."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache, partial
from io import StringIO
from itertools import count

import numpy as np

from gpusearch.arithmetic import scaled
from gpusearch.errors import InputError, warn
from gpusearch.formats.constrained import model_of
from gpusearch.formats.stated import CONSTANT, NUMBER, Coefficients, Statement, bounds_of, limit_of, number_of, place_in
from gpusearch.formats.text import Text, quoted
from gpusearch.graph import Array, Number
from gpusearch.model import Qubo

OBJECTIVE, IGNORED = -1, -2
"""In place of the number of a row."""
_START = re.compile(rb"(?:\s|\*[^\n]*+)*+(?:NAME|OBJSENSE|ROWS)\s", re.I)
_ROWS = re.compile(rb"^ROWS[ \t]*\n(?:\s|\*[^\n]*+)*+(?:[NLGE][ \t]|COLUMNS)", re.I | re.M)
_SIGNED = re.compile(rf"[-+]?(?:{NUMBER}|inf|infinity)", re.I)
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_FIXED_COLUMNS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def looks_like_one(text: Text) -> bool:
    return bool(_START.match(text.data) and _ROWS.search(text.data, 0, 2**20))


def read(text: Text) -> Qubo:
    """Names with spaces fail in the free form, and then the fixed one is tried."""
    content = text.data.decode()
    try:
        stated = _Reader(content, str.split).statement()
    except InputError as free_error:
        try:
            stated = _Reader(content, _fixed_fields).statement()
        except InputError:
            raise free_error from None
    return model_of(stated)


class _Reader:
    """Gathers a statement line by line. Each section has a method that takes the fields of one line."""

    def __init__(self, content: str, split: Callable[[str], list[str]]) -> None:
        self._content = content
        self._split = split
        self._maximize: bool | None = None
        self._rows: dict[str, int] = {}
        self._kinds: list[str] = []
        self._has_objective = False
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self._is_between_markers = False
        self._integers: set[int] = set()
        self._places = array("q")
        """The row and the variable of each coefficient, in turn."""
        self._values: list[Number] = []
        self._sets: dict[str, str] = {}
        self._sides: dict[str, dict[int, Number]] = {"RHS": {}, "RANGES": {}}
        self._lowest: dict[int, float] = {}
        self._highest: dict[int, float] = {}
        self._products: dict[tuple[int, int], Number] = {}
        self._quadratic_section = ""

    def statement(self) -> Statement:
        self._read_lines()
        names = [*self._numbers]
        rows, variables = np.frombuffer(self._places, np.int64).reshape(-1, 2).T
        terms = Coefficients.of(rows, variables, self._values)
        self._require_distinct(terms.where(rows != IGNORED), names)
        lowest, highest = self._bounds(names)
        low, high = self._limits()
        is_integer = np.zeros(len(names), bool)
        is_integer[[*self._integers]] = True
        return Statement(
            names=names,
            is_integer=is_integer,
            is_spin=np.zeros(len(names), bool),
            lowest=lowest,
            highest=highest,
            objective=self._objective(terms.where(rows == OBJECTIVE), names),
            entries=terms.where(rows >= 0),
            low=low,
            high=high,
            row_names=[name for name, row in self._rows.items() if row >= 0],
            convention="MPS",
            maximize=bool(self._maximize),
            place_of=partial(place_in, self._content),
        )

    def _read_lines(self) -> None:
        take: Callable[[list[str]], None] = _refuse_data
        has_ended = False
        for number, line in enumerate(StringIO(self._content, newline="\n"), 1):
            try:
                if line[0] == "*":
                    self._read_comment(line)
                elif line.isspace():
                    continue
                elif has_ended:
                    raise InputError("more follows ENDATA")
                elif line[0] in " \t" and line.strip() != "ENDATA":
                    take(self._split(line))
                else:
                    has_ended = line.strip().upper() == "ENDATA"
                    take = self._begin_section(line.split())
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
        if not has_ended:
            raise InputError("it lacks the last line of an MPS file, ENDATA, and so may be truncated")

    def _read_comment(self, line: str) -> None:
        """PuLP states the sense only in a comment."""
        if line.upper().startswith("*SENSE:") and self._maximize is None:
            self._maximize = _SENSES.get(line[len("*SENSE:") :].strip().upper())

    def _begin_section(self, fields: list[str]) -> Callable[[list[str]], None]:
        """Begin the section that these fields name, and return the method for its lines."""
        section = fields[0].upper()
        if section in _SENSES or (section == "OBJSENSE" and len(fields) > 1):
            self._read_sense(fields[-1:])
            return _refuse_data
        if section in ("QUADOBJ", "QMATRIX"):
            if self._quadratic_section:
                raise InputError("it has two quadratic sections")
            self._quadratic_section = section
            return self._read_product
        methods: dict[str, Callable[[list[str]], None]] = {
            "NAME": _refuse_data,
            "OBJSENSE": self._read_sense,
            "ROWS": self._read_row,
            "LAZYCONS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": partial(self._read_side, "RHS"),
            "RANGES": partial(self._read_side, "RANGES"),
            "BOUNDS": self._read_bound,
            "ENDATA": _refuse_data,
        }
        if section not in methods or (len(fields) > 1 and section != "NAME"):
            raise InputError(f"it has the section {quoted(' '.join(fields))}, which is not read")
        return methods[section]

    def _read_sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise InputError("expected MIN or MAX")
        self._maximize = _SENSES[fields[0].upper()]

    def _read_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("expected N, L, G or E, and the name of a row")
        kind, name = fields[0].upper(), fields[1]
        if name in self._rows:
            raise InputError(f"two rows have the name {quoted(name)}")
        if kind == "N":
            self._rows[name] = IGNORED if self._has_objective else OBJECTIVE
            self._has_objective = True
        else:
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)

    def _read_column(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise InputError("expected a variable, and one or two pairs of a row and a number")
        if fields[1] == "'MARKER'":
            if fields[2] not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"the marker {quoted(fields[2])} is not read")
            self._is_between_markers = fields[2] == "'INTORG'"
            return
        v = self._numbers[fields[0]]
        if self._is_between_markers:
            self._integers.add(v)
        for i in range(1, len(fields), 2):
            self._places.extend((self._row(fields[i]), v))
            self._values.append(_number(fields[i + 1]))

    def _read_side(self, section: str, fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise InputError("expected one or two pairs of a row and a number")
        if len(fields) % 2:
            self._require_one_set(section, fields.pop(0))
        for name, value in zip(fields[::2], fields[1::2], strict=True):
            row = self._row(name)
            if row != IGNORED and row in self._sides[section]:
                raise InputError(f"the row {quoted(name)} is listed twice")
            self._sides[section][row] = _number(value)

    def _read_bound(self, fields: list[str]) -> None:
        kind = fields.pop(0).upper()
        if kind in ("SC", "SI"):
            raise InputError("it has a semi-continuous variable, which is not solved")
        has_value = kind in ("UP", "LO", "FX", "LI", "UI")
        if not (has_value or kind in ("FR", "MI", "PL", "BV")) or not 1 + has_value <= len(fields) <= 3:
            raise InputError("expected a type of bound, a set, a variable, and for most types a number")
        is_unnamed_set = fields[0] in self._numbers and fields[-1] not in self._numbers
        ends_in_number = has_value or len(fields) == 3 or (is_unnamed_set and bool(_SIGNED.fullmatch(fields[-1])))
        value = limit_of(_number(fields.pop())) if ends_in_number else 0
        if len(fields) == 2:
            self._require_one_set("BOUNDS", fields[0])
        v = self._numbers[fields[-1]]
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1}
        if kind in lower:
            self._lowest[v] = lower[kind]
        if kind in upper:
            self._highest[v] = upper[kind]
        if kind in ("LI", "UI", "BV"):
            self._integers.add(v)

    def _read_product(self, fields: list[str]) -> None:
        if len(fields) != 3:
            raise InputError("expected two variables and a number")
        v, u = self._numbers[fields[0]], self._numbers[fields[1]]
        if (v, u) in self._products or (self._quadratic_section == "QUADOBJ" and (u, v) in self._products):
            raise InputError("the product is listed twice, which solvers read differently; QUADOBJ has one triangle")
        self._products[v, u] = _number(fields[2])

    def _row(self, name: str) -> int:
        try:
            return self._rows[name]
        except KeyError:
            raise InputError(f"no row has the name {quoted(name)}") from None

    def _require_one_set(self, section: str, name: str) -> None:
        if self._sets.setdefault(section, name) != name:
            raise InputError(f"{section} has a second set, {quoted(name)}; only one is read")

    def _require_distinct(self, terms: Coefficients, names: list[str]) -> None:
        keys = np.sort(terms.first << 32 | terms.second)
        repeated = keys[1:][keys[1:] == keys[:-1]]
        if len(repeated):
            name = names[repeated[0] & 0xFFFFFFFF]
            raise InputError(f"{place_in(self._content, name)}the variable {quoted(name)} is listed twice in one row")

    def _objective(self, costs: Coefficients, names: list[str]) -> Coefficients:
        """c·x + ½ x'Qx, less the objective's right-hand side."""
        pairs = np.array([*self._products], np.int64).reshape(-1, 2)
        products = Coefficients.of(pairs[:, 0], pairs[:, 1], [*self._products.values()])
        is_halved = pairs[:, 0] == pairs[:, 1]
        if self._quadratic_section == "QMATRIX":
            is_halved[:] = True
            for (v, u), value in self._products.items():
                if self._products.get((u, v), 0) != value:
                    raise InputError(f"QMATRIX is not symmetric at {quoted(names[v])} and {quoted(names[u])}")
        products = products._replace(values=scaled(products.values, np.where(is_halved, 0.5, 1)))
        linear = Coefficients(costs.second, np.full(len(costs.values), CONSTANT), costs.values)
        constant = Coefficients.of([CONSTANT], [CONSTANT], [-self._sides["RHS"].get(OBJECTIVE, 0)])
        return Coefficients.joined([linear, products, constant])

    def _bounds(self, names: list[str]) -> tuple[Array, Array]:
        lowest, highest = bounds_of(len(names), self._lowest, self._highest)
        highest[[*self._integers.difference(self._lowest, self._highest)]] = 1
        negative = [v for v, bound in self._highest.items() if bound < 0 and v not in self._lowest]
        if negative:
            lowest[negative] = -np.inf
            warn(
                f"{len(negative):,} variable(s), such as {quoted(names[negative[0]])}, have only an upper bound, which "
                "is negative. Took them to have no lower bound, as CPLEX and Gurobi do; other solvers keep 0"
            )
        return lowest, highest

    def _limits(self) -> tuple[Array, Array]:
        low, high = np.zeros((2, len(self._kinds)))
        for row, kind in enumerate(self._kinds):
            side = limit_of(self._sides["RHS"].get(row, 0))
            span = limit_of(self._sides["RANGES"].get(row, 0 if kind == "E" else math.inf))
            falls = kind == "L" or (kind == "E" and span < 0)
            reach = -abs(span) if falls else abs(span)
            other = reach if math.isinf(reach) else side + reach
            low[row], high[row] = (other, side) if falls else (side, other)
        return low, high


def _refuse_data(fields: list[str]) -> None:
    raise InputError(f"expected a section's name in the first column, but found {quoted(' '.join(fields))}")


def _fixed_fields(line: str) -> list[str]:
    """The fields by their columns. Raises `InputError` if anything stands outside of those."""
    fields = [line[start:end].strip() for start, end in _FIXED_COLUMNS]
    if "".join("".join(fields).split()) != "".join(line.split()):
        raise InputError("it is not in fixed columns")
    return [field for field in fields if field]


@lru_cache(maxsize=4096)
def _number(text: str) -> Number:
    plain = text.replace("D", "E").replace("d", "e")  # Fortran's exponent
    if not _SIGNED.fullmatch(plain) or not plain.isascii():
        raise InputError(f"expected a number, not {quoted(text)}")
    return number_of(plain)
