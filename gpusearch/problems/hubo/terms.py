"""A model as the search sees it: terms over literals, each with a whole gain that it scores when it is true.

Literal 2v says that variable v is 1, and 2v + 1 that it is 0. A term is true if all its literals are; or, in a model of
spins, if an odd number are. So a product of bits is a term, and so is the negation of a clause.
"""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.backends.rng import random_word
from gpusearch.graph import Array
from gpusearch.polynomial import Polynomial

FREE = 2
"""In place of a fixed label."""


class SearchTerms(NamedTuple):
    """Terms with their gains. Term t has the literals `literals[offsets[t]:offsets[t + 1]]`, of distinct variables."""

    offsets: Array
    literals: Array
    gains: Array
    is_parity: int

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets).astype(np.int64)

    @property
    def variables(self) -> Array:
        return (self.literals >> 1).astype(np.int64)

    def where(self, is_kept: Array) -> "SearchTerms":
        offsets = np.append(0, np.cumsum(self.lengths[is_kept])).astype(np.uint32)
        return SearchTerms(
            offsets, self.literals[np.repeat(is_kept, self.lengths)], self.gains[is_kept], self.is_parity
        )

    def followed_by(self, others: "SearchTerms") -> "SearchTerms":
        offsets = np.append(self.offsets[:-1], self.offsets[-1] + others.offsets)
        return SearchTerms(
            offsets, np.append(self.literals, others.literals), np.append(self.gains, others.gains), self.is_parity
        )

    def renumbered(self, numbers: Array) -> "SearchTerms":
        """With variable v called `numbers[v]`."""
        return self._replace(literals=(2 * numbers[self.variables] + (self.literals & 1)).astype(np.uint32))

    def sums(self, per_term: Array, n: int) -> Array:
        """For each of n variables, the sum over its terms, as floats."""
        return np.bincount(self.variables, np.repeat(per_term, self.lengths), n)


def terms_of(model: Polynomial, is_kept: Array, gains: Array, fixed: Array) -> tuple[SearchTerms, int]:
    """Some of the model's terms, each once and over the `FREE` variables alone; and the score that is constant."""
    stated = model.terms
    # A clause costs if every literal is false, and a product of spins changes its sign with each -1.
    says_zero = ~stated.is_negated if model.kind != "bits" else stated.is_negated
    literals = (2 * stated.variables.astype(np.int64) + says_zero).astype(np.uint32)
    terms = SearchTerms(stated.offsets.astype(np.uint32), literals, gains, int(model.is_ising)).where(is_kept)
    constant, hashes = _simplify(terms, fixed)
    terms = terms._replace(literals=terms.literals[: terms.offsets[-1]])
    _merge_equals(terms, np.argsort(hashes))
    return terms.where(terms.gains != 0), int(constant)


@jit
def _simplify(terms: SearchTerms, fixed: Array) -> tuple[int, Array]:
    """Sort each term, and drop its repeated and fixed literals, in place. A constant term gets the gain 0.

    Returns the score of what is constant, and a hash of each term.
    """
    hashes = np.zeros(len(terms.gains), np.int64)
    constant = 0
    filled = 0
    first = 0
    for t in range(len(terms.gains)):
        end = i64(terms.offsets[t + 1])
        begin = filled
        fixed_true = 0
        is_false = False
        _sort(terms.literals, first, end)
        for e in range(first, end):
            literal = i64(terms.literals[e])
            last = i64(terms.literals[filled - 1]) if filled > begin else -2
            if fixed[literal >> 1] != FREE:
                fixed_true += fixed[literal >> 1] != literal & 1
                is_false |= fixed[literal >> 1] == literal & 1
            elif literal >> 1 != last >> 1:
                terms.literals[filled] = literal
                hashes[t] ^= random_word(0, 0, literal)
                filled += 1
            else:
                is_false |= literal != last
        if terms.is_parity and fixed_true & 1:
            constant += terms.gains[t]
            terms.gains[t] = -terms.gains[t]
        if is_false and not terms.is_parity:
            terms.gains[t] = 0
        if filled == begin:
            constant += 0 if terms.is_parity else terms.gains[t]
            terms.gains[t] = 0
        first, terms.offsets[t + 1] = end, filled
    return constant, hashes


@inline
def _sort(items: Array, first: int, end: int) -> None:
    """Sort a stretch of the items by insertion, which is quickest for short terms."""
    for i in range(first + 1, end):
        item, place = items[i], i
        while place > first and items[place - 1] > item:
            items[place] = items[place - 1]
            place -= 1
        items[place] = item


@jit
def _merge_equals(terms: SearchTerms, order: Array) -> None:
    """Move the gain of each term to the next in the `order`, if that is the same term."""
    for i in range(1, len(order)):
        own, other = order[i - 1], order[i]
        first, second = i64(terms.offsets[own]), i64(terms.offsets[other])
        length = i64(terms.offsets[own + 1]) - first
        is_same = length == i64(terms.offsets[other + 1]) - second
        for k in range(length if is_same else 0):
            is_same &= terms.literals[first + k] == terms.literals[second + k]
        if is_same:
            terms.gains[other] += terms.gains[own]
            terms.gains[own] = 0


@inline
def true_literals(terms: SearchTerms, bits: Array, t: int) -> int:
    count = 0
    for e in range(terms.offsets[t], terms.offsets[t + 1]):
        count += bits[terms.literals[e] >> 1] != terms.literals[e] & 1
    return count


@inline
def _gain_at(terms: SearchTerms, t: int, count: int) -> int:
    """What a term scores with so many true literals."""
    length = i64(terms.offsets[t + 1]) - i64(terms.offsets[t])
    return terms.gains[t] * (count & 1 if terms.is_parity else i64(count == length))


@jit
def score_of(terms: SearchTerms, bits: Array) -> int:
    total = 0
    for t in range(len(terms.gains)):
        total += _gain_at(terms, t, true_literals(terms, bits, t))
    return total


@jit
def flip_gains(terms: SearchTerms, bits: Array) -> Array:
    """For each variable, what the score gains if it alone changes."""
    gains = np.zeros(len(bits), np.int64)
    for t in range(len(terms.gains)):
        count = true_literals(terms, bits, t)
        for e in range(terms.offsets[t], terms.offsets[t + 1]):
            v = terms.literals[e] >> 1
            after = count + (1 if bits[v] == terms.literals[e] & 1 else -1)
            gains[v] += _gain_at(terms, t, after) - _gain_at(terms, t, count)
    return gains
