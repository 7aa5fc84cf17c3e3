"""A model as a file or a library states it, before anything is simplified."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusearch.arithmetic import EXACT_INTEGERS, LOST_TERM, as_terms
from gpusearch.errors import warn
from gpusearch.graph import Array, Number

INFINITE = 1e30
"""In a file, a bound or a limit of this size is none."""
NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
"""The pattern of a number without a sign. Python's `float` also takes `nan`, `1_0` and other scripts' digits."""


class Coefficients(NamedTuple):
    """Coefficients, each with two indices: a row and a variable, or two variables."""

    first: Array
    second: Array
    values: Array

    @classmethod
    def of(cls, first: Any, second: Any, values: Any) -> "Coefficients":
        return cls(
            np.asarray(first, np.int64), np.asarray(second, np.int64), as_terms(values, "coefficient", len(first))
        )

    @classmethod
    def joined(cls, parts: Sequence["Coefficients"]) -> "Coefficients":
        """All the terms of the parts, in order, and without loss of digits."""
        parts = [part for part in parts if len(part.values)] or [cls.of([], [], [])]
        first, second, values = zip(*parts, strict=True)
        if len({one.dtype for one in values}) > 1 and max(np.abs(one).max() for one in values) >= EXACT_INTEGERS:
            values = tuple(one.astype(object) for one in values)
        return cls.of(np.concatenate(first), np.concatenate(second), np.concatenate(values))

    def where(self, is_kept: Array) -> "Coefficients":
        return Coefficients(self.first[is_kept], self.second[is_kept], self.values[is_kept])


CONSTANT = -1
"""In place of a variable, the factor 1. So a linear term has one variable and this, and a constant has this twice."""


@dataclass(frozen=True, kw_only=True)
class Statement:
    """A quadratic objective and linear rows, over integer and continuous variables."""

    names: Sequence[Hashable] | None
    is_integer: Array
    is_spin: Array
    lowest: Array
    highest: Array
    objective: Coefficients
    entries: Coefficients
    """The rows' terms. They have no constants."""
    low: Array
    high: Array
    row_names: Sequence[str]
    convention: str
    maximize: bool = False
    rounded: bool = False
    """Whether a coefficient of the objective is only the float nearest to what was meant."""
    place_of: Callable[[str], str] = lambda name: ""
    """For an error about a variable, where it first occurs, such as "line 3: "."""


def bounds_of(n: int, lowest: dict[int, float], highest: dict[int, float]) -> tuple[Array, Array]:
    """The lower and the upper bounds of all variables, which are 0 and ∞ where a file states none."""
    bounds = np.zeros(n), np.full(n, np.inf)
    for side, stated in zip(bounds, (lowest, highest), strict=True):
        side[[*stated]] = [*stated.values()]
    return bounds


def number_of(text: str) -> Number:
    """The value of a number's text: a float, unless only an integer holds it."""
    value = float(text)
    return int(text) if EXACT_INTEGERS <= abs(value) < 2.0**63 and text.lstrip("+-").isdigit() else value


def limit_of(value: Any) -> float:
    """A bound or a row's limit as a float, with a warning if that loses whole units."""
    if abs(value) >= INFINITE:
        return np.inf if value > 0 else -np.inf
    if abs(value) >= EXACT_INTEGERS and float(value) != value:
        warn(LOST_TERM)
    return float(value)


def place_in(content: str, name: str) -> str:
    """The line in which a name first occurs, for the start of an error."""
    found = re.search(rf"(?<![^\s\d.+*:\[-]){re.escape(name)}(?![^\s+*^<>=\]-])", content)
    return f"line {line_at(content, found.start())}: " if found else ""


def line_at(content: str, position: int) -> int:
    return content.count("\n", 0, position) + 1
