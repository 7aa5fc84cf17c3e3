"""From the input's weights to the integers that the search works with."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpusearch.errors import InputError, warn
from gpusearch.graph import Array, Graph

MAX_TOTAL = 2**59
"""The most that the search's weights may add up to, so that no kernel's sum overflows 64 bits."""


class Integers(NamedTuple):
    values: Array
    unit: Fraction | None
    """What a 1 among `values` stands for; None if they are rounded."""

    @property
    def exact(self) -> bool:
        return self.unit is not None


def to_integers(weights: Array, what: str = "edge weights", limit: int = MAX_TOTAL) -> Integers:
    """The smallest integers in proportion to `weights`; rounded, with a warning, if their sum exceeds `limit`."""
    whole, power = (weights, 0) if weights.dtype.kind == "i" else _without_decimals(weights)
    if whole is not None:
        whole = whole if (divisor := common_divisor(whole)) == 1 else whole // divisor
        if np.abs(whole).sum(dtype=np.float64) <= limit:
            return Integers(whole, divisor / Fraction(10) ** power)
    sizes = np.abs(weights.astype(np.float64))
    relative = weights / sizes.max()
    # Sixteen million units for a typical weight lose next to nothing, and often fit 32-bit gains.
    smallest, typical = np.maximum(np.quantile(np.abs(relative[sizes > 0]), [0, 0.5]), 1e-30)
    units = min(max(2.0**24 / typical, 16 / smallest), limit / 2 / np.abs(relative).sum())
    warn(
        f"the search rounds the {what} to multiples of {sizes.max() / units:.3g}; "
        "the value that it reports comes from the exact ones"
    )
    return Integers(np.rint(relative * units).astype(np.int64), None)


def common_divisor(whole: Array) -> int:
    """Of most weights, the first few show that they have none."""
    divisor = int(np.gcd.reduce(whole[:1000]))
    pieces = np.array_split(whole, 1 + len(whole) // 2**20)
    if divisor == 0 or (divisor > 1 and any((piece // divisor * divisor != piece).any() for piece in pieces)):
        divisor = int(np.gcd.reduce(whole))
    return max(divisor, 1)


def edge_integers(graph: Graph) -> Integers:
    """For `graph.weights`, which has each edge twice."""
    return to_integers(graph.weights, limit=2 * MAX_TOTAL)


def vertex_integers(graph: Graph) -> Integers:
    if graph.vertex_weights is None:
        return Integers(np.ones(graph.n, np.int64), Fraction(1))
    if (negative := np.flatnonzero(graph.vertex_weights < 0)).size:
        raise InputError(f"vertex weights may not be negative, but that of {graph.name(negative[0])} is")
    return to_integers(graph.vertex_weights, "vertex weights")


def _without_decimals(weights: Array) -> tuple[Array | None, int]:
    """`weights` times the power of ten that makes them whole, if fifteen significant digits suffice; and that power."""
    largest = np.abs(weights).max(initial=0)
    if largest < 1e-280:
        return None if largest else np.zeros(len(weights), np.int64), 0
    leading = int(np.floor(np.log10(largest)))
    sample = weights[:: max(1, len(weights) // 1000)]
    for digits in range(15):
        factor = 10.0 ** (digits - leading)
        if _is_whole(sample * factor) and _is_whole(weights * factor):
            return np.rint(weights * factor).astype(np.int64), digits - leading
    return None, 0


def _is_whole(values: Array) -> bool:
    """Whole to within the last bits, which parsing and scaling may have rounded."""
    return bool((np.abs(values - np.rint(values)) <= np.abs(values) * 2.0**-51).all())
