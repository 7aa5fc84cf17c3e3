"""A polynomial of bits or spins, or a formula of weighted clauses."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusearch.arithmetic import add_by_key, as_terms, as_weights, first_of_each
from gpusearch.errors import InputError
from gpusearch.graph import Array, Graph, require_within_limits
from gpusearch.memory import require_memory
from gpusearch.model import Qubo, of_spins

MAX_TERMS = 100_000_000
MAX_LENGTH = 10_000
MAX_PAIRS = 2_000_000_000
"""The limit on the sum of the squares of the terms' lengths, which is what a sweep takes in time and in memory."""

Kind = Literal["bits", "spins", "clauses"]


class Terms(NamedTuple):
    """Term t has the variables `variables[offsets[t]:offsets[t + 1]]`. One without any is a constant."""

    offsets: Array
    variables: Array
    is_negated: Array
    """For each entry of `variables`, whether its clause asks for a 0."""
    coefficients: Array
    is_hard: Array
    """For each term, whether it is a clause that must hold. Its coefficient is then 0."""

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets)

    def counts(self, flags: Array) -> Array:
        """For each term, how many of its entries have the flag."""
        return np.diff(np.append(0, np.cumsum(flags))[self.offsets])


@dataclass(frozen=True, eq=False, repr=False)
class Polynomial(Graph):
    """The sum of each coefficient times the product of its term's bits or spins; or that of the unsatisfied clauses.

    Its variables are the vertices, and it has terms in place of edges. A label of 1 is a spin of +1, or true.
    """

    terms: Terms = field(kw_only=True)
    kind: Kind = field(kw_only=True)

    @classmethod
    def of(
        cls,
        kind: Kind,
        n: int,
        lengths: ArrayLike,
        variables: ArrayLike,
        coefficients: ArrayLike,
        *,
        names: Sequence[Hashable] | None = None,
        is_negated: Any = False,
        is_hard: Any = False,
    ) -> "Polynomial":
        """From the terms' lengths, and all their variables in a row. A product counts x·x as x, and s·s as 1."""
        lengths = np.asarray(lengths, np.int64)
        variables = np.asarray(variables, np.int64)
        require_within_limits(n, 0)
        require_few_terms(len(lengths), lengths)
        values, rounded = as_weights(as_terms(coefficients, "coefficient", len(lengths)))
        if kind != "clauses":
            lengths, variables = _without_repeats(lengths, variables, kind)
        terms = Terms(
            offsets=np.append(0, np.cumsum(lengths)),
            variables=variables.astype(np.int32),
            is_negated=np.full(len(variables), is_negated, bool),
            coefficients=values,
            is_hard=np.full(len(lengths), is_hard, bool),
        )
        no_edges = np.zeros(n + 1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.int64)
        return cls(*no_edges, None, names, rounded=rounded, terms=terms, kind=kind)

    @property
    def m(self) -> int:
        """The number of terms."""
        return len(self.terms.coefficients)

    @property
    def is_ising(self) -> bool:
        """Whether its variables are spins."""
        return self.kind == "spins"

    def simplest(self) -> Graph:
        """A `Qubo` if no product has more than two variables; or else the same polynomial. Clauses stay clauses."""
        terms = self.terms
        counts = terms.coefficients != 0
        if self.kind == "clauses" or (terms.lengths[counts] > 2).any():
            return self
        is_product = counts & (terms.lengths > 0)
        pairs = terms.variables[np.column_stack([terms.offsets[:-1], terms.offsets[1:] - 1])[is_product]]
        constants = np.append(terms.coefficients[~is_product], 0)
        _, constant = add_by_key(np.zeros(len(constants), np.int8), constants)
        if self.is_ising:
            model = of_spins(self.n, pairs, terms.coefficients[is_product], constant.values.item(), self.names)
        else:
            model = Qubo.from_terms(self.n, pairs, terms.coefficients[is_product], names=self.names)
            model = replace(model, offset=constant.values.item())
        return replace(model, rounded=model.rounded or self.rounded or constant.rounded)

    def __str__(self) -> str:
        """Its sizes, in words."""
        longest = self.terms.lengths.max(initial=0)
        if self.kind != "clauses":
            return f"{self.n:,} {self.kind}, {self.m:,} terms of up to {longest:,}"
        return (
            f"{self.n:,} variables, {self.m:,} clauses of up to {longest:,}, {self.terms.is_hard.sum():,} of them hard"
        )

    def __repr__(self) -> str:
        return f"Polynomial(n={self.n}, m={self.m})"


def require_few_terms(count: int, lengths: Array | None = None) -> None:
    """Raise `InputError` if so many terms, of these lengths, are more than can be searched."""
    if not 0 <= count <= MAX_TERMS:
        raise InputError(f"{count:,} terms is outside the limit of 0 to {MAX_TERMS:,}")
    if lengths is None:
        return
    if (longest := int(lengths.max(initial=0))) > MAX_LENGTH:
        raise InputError(f"term {lengths.argmax() + 1:,} has {longest:,} variables, over the limit of {MAX_LENGTH:,}")
    if (pairs := int(lengths @ lengths)) > MAX_PAIRS:
        raise InputError(f"the squares of the terms' lengths add up to {pairs:,}, over the limit of {MAX_PAIRS:,}")
    require_memory(40 * int(lengths.sum()), f"{count:,} terms")


def _without_repeats(lengths: Array, variables: Array, kind: Kind) -> tuple[Array, Array]:
    """The lengths and the variables once each bit stands once in a term, and pairs of equal spins have cancelled."""
    keys = np.sort(np.repeat(np.arange(len(lengths)), lengths) << 32 | variables)
    firsts = np.flatnonzero(first_of_each(keys))
    keys = keys[firsts[np.diff(firsts, append=len(keys)) % 2 == 1] if kind == "spins" else firsts]
    return np.bincount(keys >> 32, minlength=len(lengths)), keys & 0xFFFFFFFF
