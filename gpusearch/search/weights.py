"""From the input's weights to the integers that the search works with, and from a bound on those back to a value.

Where weights must be rounded, each is rounded toward the better value. A bound on the integers then holds as it is.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from gpusearch.arithmetic import EXACT_INTEGERS, as_decimals
from gpusearch.errors import InputError, warn
from gpusearch.graph import Array, Graph

MAX_TOTAL = 2**59
"""The most that the search's weights may add up to, so that no kernel's sum overflows 64 bits."""
DECIMAL_ERROR = 2.0**-49
"""The relative distance between a float and the decimal that it stands for, with room for the rounding of sums."""
TYPICAL_UNITS = 2**24
"""So many units for a typical weight lose next to nothing in a search, and often fit 32-bit gains."""
SAMPLE = 2048


class Scale(NamedTuple):
    """What a score says of a solution's merit: its value without any offset, negated if lower is better."""

    unit: Fraction = Fraction(1)
    kind: Literal["exact", "decimal", "rounded"] = "exact"
    """Decimals are exact as they are written, but their sums differ in the last bits."""
    error: float = 0.0
    constant: Fraction = Fraction(0)

    def merit(self, score: int) -> Fraction:
        """The most that a solution with this score can have."""
        return self.constant + self.unit * score + Fraction(self.error)

    def times(self, factor: Fraction | int, constant: int = 0) -> "Scale":
        """The scale for a new score, where the old one is `constant` plus `factor` times the new."""
        return self._replace(unit=self.unit * factor, constant=self.constant + self.unit * constant)


class Integers(NamedTuple):
    """Weights as the search's integers, and what those stand for."""

    values: Array
    scale: Scale
    grain: Fraction = Fraction(0)
    """In the input's units: the search can do with multiples of this, though a proof cannot."""

    def coarsened(self, sign: int) -> "Integers":
        """The same as multiples of the grain, for narrower kernels."""
        if (factor := int(self.grain / self.scale.unit)) <= 1:
            return self
        return Integers(-sign * (-sign * self.values // factor), self.scale.times(factor)._replace(kind="rounded"))


def to_integers(parts: Sequence[Array], what: str, sign: int, rounded: bool, limit: int = MAX_TOTAL) -> Integers:
    """The smallest integers in proportion to the weights; or rounded ones, if their sum would exceed `limit`.

    `sign` is 1 if a higher value is better and -1 if not, and `rounded` is the graph's.
    """
    weights = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if not weights.any():
        return Integers(np.zeros(len(weights), np.int64), Scale(kind="rounded" if rounded else "exact"))
    whole = None if rounded else _as_whole(weights, limit)
    if whole and weights.dtype.kind == "i":
        return whole
    if not rounded and not (whole and whole.scale.kind == "exact"):
        decimal = _as_decimal(weights)
        if decimal and (decimal.scale.kind == "decimal" or not whole):
            return decimal
    typical, detail = _typical_and_detail(parts)
    if not whole:
        whole = _rounded(weights, sign, rounded, limit // 2)
        if whole.scale.unit > detail / 16:
            warn(
                f"the search rounds the {what} to multiples of {float(whole.scale.unit):.3g}, and so loses terms or "
                f"differences as small as {detail:.3g}; the value that it reports comes from the exact ones"
            )
    return whole._replace(grain=min(Fraction(typical) / TYPICAL_UNITS, Fraction(detail) / 16))


def common_divisor(whole: Array) -> int:
    """The greatest common divisor. For most graphs the first few weights show that it is 1."""
    divisor = int(np.gcd.reduce(whole[:1000]))
    pieces = np.array_split(whole, 1 + len(whole) // 2**20)
    if divisor == 0 or (divisor > 1 and any((piece // divisor * divisor != piece).any() for piece in pieces)):
        divisor = int(np.gcd.reduce(whole))
    return max(divisor, 1)


def edge_integers(graph: Graph, sign: int, room: float = 1) -> Integers:
    """The integers for `graph.weights`, which has each edge twice. They may take that share of the usual `room`."""
    return to_integers([graph.weights], "edge weights", sign, graph.rounded, int(2 * MAX_TOTAL * room))


def vertex_integers(graph: Graph, sign: int) -> Integers:
    return to_integers([_vertex_weights(graph)], "vertex weights", sign, graph.rounded)


def exact_vertex_integers(graph: Graph) -> Array | None:
    """Integers in proportion to the vertex weights as written with fifteen digits; None if there are none."""
    weights = _vertex_weights(graph)
    decimals = as_decimals(weights) if weights.dtype.kind == "f" else None
    digits = decimals.digits if decimals else weights
    whole = _as_whole(digits, MAX_TOTAL) if digits.dtype.kind == "i" else None
    return whole.values if whole else None


def _vertex_weights(graph: Graph) -> Array:
    if graph.vertex_weights is None:
        return np.ones(graph.n, np.int64)
    if (negative := np.flatnonzero(graph.vertex_weights < 0)).size:
        raise InputError(f"vertex weights may not be negative, but that of {graph.name(negative[0])} is")
    return graph.vertex_weights


def _as_whole(weights: Array, limit: int) -> Integers | None:
    """The weights as exact integers, or None. A float is a whole number times a power of two."""
    whole, exponent = weights, 0
    if weights.dtype.kind == "f":
        exponent = math.frexp(np.abs(weights).max())[1] - 62
        for some in (weights[:: 1 + len(weights) // SAMPLE], weights):
            if (np.ldexp(whole := np.rint(np.ldexp(some, -exponent)), exponent) != some).any():
                return None
        whole = whole.astype(np.int64)
    divisor = common_divisor(whole)
    if divisor > 1:
        whole = whole // divisor
    if (total := np.abs(whole).sum(dtype=np.float64)) > limit:
        return None
    sums_are_exact = weights.dtype.kind == "i" or total * (divisor // (divisor & -divisor)) < EXACT_INTEGERS
    return Integers(whole, Scale(divisor * Fraction(2) ** exponent, "exact" if sums_are_exact else "rounded"))


def _as_decimal(weights: Array) -> Integers | None:
    """The weights as decimals, if the rounding errors of all the floats together are far below the last place."""
    if (decimals := as_decimals(weights) if weights.dtype.kind == "f" else None) is None:
        return None
    divisor = common_divisor(decimals.digits)
    sizes = np.abs(weights)
    unit = divisor / Fraction(10) ** decimals.power
    error = DECIMAL_ERROR * float(sizes.sum())
    if 16 * error > unit or (sizes.max() >= EXACT_INTEGERS and not decimals.as_written):
        return None
    return Integers(decimals.digits // divisor, Scale(unit, "decimal" if decimals.as_written else "rounded", error))


def _rounded(weights: Array, sign: int, inexact: bool, limit: int) -> Integers:
    """The weights rounded to multiples of a power of two. An `inexact` float may be half a last bit off."""
    merits = sign * weights
    sizes = np.abs(weights, dtype=np.float64)
    top = math.frexp(sizes.max())[1]
    exponent = top + math.frexp(np.ldexp(sizes, -top).sum() / (limit - len(weights)))[1]
    if inexact:
        merits = np.where(merits != 0, np.nextafter(merits.astype(np.float64), np.inf), 0)
    elif weights.dtype.kind == "i":
        return Integers(-sign * (-merits >> exponent), Scale(Fraction(2) ** exponent, "rounded"))
    values = np.ceil(np.ldexp(merits, -exponent)).astype(np.int64)
    values[(values == 0) & (merits > 0)] = 1  # after an underflow
    return Integers(sign * values, Scale(Fraction(2) ** exponent, "rounded"))


def _typical_and_detail(parts: Sequence[Array]) -> tuple[float, float]:
    """The median weight; and the least that the search should notice, which is a term or a difference of two.

    Under a penalty, the costs are the small differences between large weights. Last bits are only noise.
    """
    sizes = [size for part in parts if len(size := np.abs(part[part != 0]))]
    sample = np.sort(np.concatenate([size[:: 1 + len(size) // SAMPLE] for size in sizes]))
    gaps = np.diff(sample)
    gaps = gaps[gaps > np.where(sample[1:] == np.rint(sample[1:]), 0, sample[1:] * 2.0**-50)]
    smallest = min(float(size.min()) for size in sizes)
    return float(np.median(sample)), min(smallest, float(np.quantile(gaps, 0.1))) if len(gaps) else smallest
