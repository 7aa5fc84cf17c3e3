"""From the caller's numbers to weights: sums are exact, and the result is rounded at most once.

A weight is therefore either the number that was meant, or the float nearest to it. Bounds rely on that.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusearch.errors import InputError, warn

Array = NDArray[Any]
Number = int | float

LARGEST = 1e290
EXACT_INTEGERS = 2**53
"""A float holds every whole number up to this."""
LOST_TERM = "a float cannot hold some weights, or sums of them, and has lost digits that may matter; rescale the model"


class Weights(NamedTuple):
    """Numbers as a graph holds them, and whether any had to be rounded."""

    values: Array
    """int64 if all are whole and fit, otherwise float64."""
    rounded: bool = False


class Decimals(NamedTuple):
    """Numbers as whole digits and a common power of ten."""

    digits: Array
    """Each number times 10 to the `power`, as int64."""
    power: int
    as_written: bool
    """Whether each number is the very float that its decimal is read as, and not a last bit or two away."""


def total(numbers: Array) -> Number:
    """A sum that neither overflows nor depends on the order of its terms."""
    if numbers.dtype.kind == "f":
        return math.fsum(_exact_parts(numbers))
    return (int((numbers >> 32).sum()) << 32) + int((numbers & 0xFFFFFFFF).sum())


def _exact_parts(floats: Array) -> list[float]:
    """A few floats with the same sum, after Rump, Ogita and Oishi. The leading bits of all add up without error."""
    parts = []
    while len(floats) > 200 and 0 < (largest := np.abs(floats).max()) <= 2.0**980:
        pivot = 2.0 ** (math.frexp(largest)[1] + (len(floats) + 2).bit_length())
        leading = (floats + pivot) - pivot
        parts.append(float(leading.sum()))
        floats = (floats - leading)[floats != leading]
    return parts + floats.tolist()


def as_numbers(values: ArrayLike, what: str, count: int) -> Weights:
    return as_weights(as_terms(values, what, count))


def as_terms(values: ArrayLike, what: str, count: int) -> Array:
    """`values` without loss: as int64, as float64, or failing both as `Fraction` objects."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        floats = array if _fits_int64(array) else array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what}s must be real numbers: {error}") from error
    if array.shape != (count,):
        raise InputError(f"expected {count} {what}s, but got an array of shape {array.shape}")
    if floats.dtype.kind != "f":
        return array.astype(np.int64, copy=False)
    if not np.isfinite(floats).all():
        raise InputError(f"{what}s must be finite, but one is {floats[~np.isfinite(floats)][0]}")
    if (largest := np.abs(floats).max(initial=0)) > LARGEST:
        raise InputError(f"{what}s must be at most 1e290 in size, but one is {largest}")
    if array.dtype.kind in "US" or (array is values and array.dtype.char in "efd"):
        return floats
    # NumPy itself rounds a large integer that stands in a list of floats, and compares it as a float.
    if largest >= EXACT_INTEGERS or (floats != array).any():
        exact = _as_fractions(np.asarray(values, object))
        return exact if (exact != floats.astype(object)).any() else floats
    return floats


def as_weights(terms: Array) -> Weights:
    """The nearest numbers that a graph can hold."""
    if terms.dtype.kind == "O":
        if all(term.denominator == 1 and abs(term) < 2**63 for term in terms):
            return Weights(np.array([int(term) for term in terms], np.int64))
        floats = terms.astype(np.float64)
        inexact = terms[terms != floats.astype(object)]
        if any(abs(term) >= EXACT_INTEGERS for term in inexact):
            warn(LOST_TERM)
        return Weights(floats, len(inexact) > 0)
    if terms.dtype.kind == "f" and np.abs(terms).max(initial=0) < 2.0**63 and (terms == np.rint(terms)).all():
        return Weights(terms.astype(np.int64))
    return Weights(terms)


def scaled(terms: Array, factors: ArrayLike) -> Array:
    """Terms times powers of two, of either sign, without loss."""
    if terms.dtype.kind == "O" or (terms.dtype.kind == "i" and np.abs(terms).max(initial=0) > EXACT_INTEGERS):
        return _as_fractions(terms) * _as_fractions(np.broadcast_to(factors, terms.shape))
    return terms * np.asarray(factors, np.float64)


def add_by_key(keys: Array, terms: Array) -> tuple[Array, Weights]:
    """The distinct keys in order, and the sum of the terms of each."""
    order = np.argsort(keys)
    keys, terms = keys[order], terms[order]
    if (first := first_of_each(keys)).all():
        return keys, as_weights(terms)
    starts = np.flatnonzero(first)
    if terms.dtype.kind == "f":
        sums, rounded = _add_floats(terms, starts)
        return keys[starts], as_weights(sums)._replace(rounded=rounded)
    if terms.dtype.kind == "i" and np.add.reduceat(np.abs(terms, dtype=np.float64), starts).max() >= 2.0**62:
        terms = _as_fractions(terms)
    return keys[starts], as_weights(np.add.reduceat(terms, starts))


def add_pairs(first: Array, second: Array, power: int | None) -> Weights:
    """The sums of two arrays of floats, which are decimals of `power` places unless that is None."""
    sums = first + second
    if (decimal := _nearest_decimals(sums, power)) is not None:
        return Weights(decimal)
    second_part = sums - first
    errors = (first - (sums - second_part)) + (second - second_part)  # Knuth's two-sum
    return Weights(sums, _is_any_rounded(errors, np.minimum(np.abs(first), np.abs(second))))


def first_of_each(keys: Array) -> Array:
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    return first


def as_decimals(numbers: Array) -> Decimals | None:
    """The numbers as decimals, if fifteen significant digits of the largest suffice for all, to within two bits."""
    largest = np.abs(numbers).max(initial=0)
    if largest < 1e-280:
        return None
    sample = numbers[:: max(1, len(numbers) // 1000)]
    leading = math.floor(math.log10(largest))
    for power in range(-leading, 15 - leading):
        if _is_whole(sample * 10.0**power) and _is_whole(shifted := numbers * 10.0**power):
            digits = np.rint(shifted, out=shifted)
            # Up to 1e22 a power of ten is a float, so that one operation rounds as a parser does.
            again = digits / 10.0**power if power >= 0 else digits * 10.0**-power
            return Decimals(digits.astype(np.int64), power, abs(power) <= 22 and bool((again == numbers).all()))
    return None


def decimal_places(numbers: Array) -> int | None:
    """The number of decimal places, if all are decimals as written and not all are whole."""
    decimals = as_decimals(numbers)
    return decimals.power if decimals and decimals.as_written and decimals.power > 0 else None


def _add_floats(terms: Array, starts: Array) -> Weights:
    sums = terms[starts]
    counts = np.diff(starts, append=len(terms))
    power = decimal_places(terms)
    pairs = starts[counts == 2]
    sums[counts == 2], rounded = add_pairs(terms[pairs], terms[pairs + 1], power)
    longer = np.flatnonzero(counts > 2)
    groups = [
        terms[start : start + count].tolist() for start, count in zip(starts[longer], counts[longer], strict=True)
    ]
    nearest = np.array([math.fsum(group) for group in groups])
    if (decimal := _nearest_decimals(nearest, power)) is None:
        errors = np.array([math.fsum([*group, -sum_]) for group, sum_ in zip(groups, nearest, strict=True)])
        rounded |= _is_any_rounded(
            errors, np.array([min(filter(None, map(abs, group)), default=0) for group in groups])
        )
    sums[longer] = nearest if decimal is None else decimal
    return Weights(sums, rounded)


def _nearest_decimals(sums: Array, power: int | None) -> Array | None:
    """Decimals add up as written, so that 0.1 + 0.2 is 0.3; unless they cancel so far that this would show."""
    if power is None:
        return None
    shifted = sums * 10.0**power
    digits = np.rint(shifted)
    is_near = (np.abs(digits - shifted) <= 1e-12 * np.maximum(np.abs(digits), 1)) & (np.abs(digits) < 1e14)
    return digits / 10.0**power if is_near.all() else None


def _is_any_rounded(errors: Array, smallest_terms: Array) -> bool:
    if (16 * np.abs(errors) > smallest_terms).any():
        warn(LOST_TERM)
    return bool(errors.any())


def _is_whole(values: Array) -> bool:
    return bool((np.abs(values - np.rint(values)) <= np.abs(values) * 2.0**-51).all())


def _fits_int64(array: Array) -> bool:
    """The lowest int64 is refused, as it cannot be negated."""
    return array.dtype.kind in "biu" and int(array.min(initial=0)) > -(2**63) and int(array.max(initial=0)) < 2**63


def _as_fractions(numbers: Array) -> Array:
    def exactly(number: Any) -> Fraction:
        if isinstance(number, np.floating):
            return Fraction(*number.as_integer_ratio())
        return Fraction(number.item() if isinstance(number, np.generic) else number)

    try:
        return np.array([exactly(number) for number in numbers.tolist()], object)
    except (TypeError, ValueError):  # objects that know only how to become floats
        return _as_fractions(numbers.astype(np.float64))
