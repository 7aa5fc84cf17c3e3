"""A QUBO model, held as a graph whose vertex weights are the linear terms."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gpusearch.arithmetic import add_by_key, as_terms, scaled
from gpusearch.errors import InputError
from gpusearch.graph import Array, Graph, Number, require_within_limits


@dataclass(frozen=True, eq=False, repr=False)
class Qubo(Graph):
    """The function offset + Σ vertex_weights[i]·x[i] + Σ weight(i, j)·x[i]·x[j] of bits x, with each edge once.

    It is a `Graph`, and has all that a graph has. Build one with `gpusearch.read` or `Qubo.from_terms`.

    Attributes:
        maximize: Whether it is maximised, unless the caller says otherwise.
        convention: How its file was read, in words.
        offset: A constant that is added to it.
        is_ising: Internal. Whether it was given over spins. A bit of 1 is then a spin of +1, and 0 is −1.
    """

    maximize: bool = False
    convention: str = ""
    offset: Number = 0
    is_ising: bool = False

    @classmethod
    def from_terms(
        cls,
        n: int,
        pairs: ArrayLike,
        values: ArrayLike,
        *,
        names: Sequence[Hashable] | None = None,
        maximize: bool = False,
        convention: str = "",
    ) -> "Qubo":
        """Build the sum of the terms value·x[i]·x[j]. Every term counts once, so those of (i, j) and (j, i) add up.

        Args:
            n: The number of variables.
            pairs: The (i, j) of each term, numbered from 0. A term with i = j is linear.
            values: The coefficient of each term.
            names: A distinct name for each variable.
            maximize: Whether to maximise it.
            convention: A note on how the terms were read.

        Returns:
            The model.

        Raises:
            InputError: The sizes do not match, or a number is out of range.
        """
        ends = np.sort(np.asarray(pairs, np.int64).reshape(-1, 2), axis=1)
        require_within_limits(n, len(ends))
        if len(ends) and not 0 <= ends.min() <= ends.max() < n:
            raise InputError(f"a term names a variable outside 0 to {n - 1}")
        keys, (sums, rounded) = add_by_key(ends[:, 0] << 32 | ends[:, 1], as_terms(values, "coefficient", len(ends)))
        low, high = keys >> 32, keys & 0xFFFFFFFF
        linear: Array = np.zeros(n, sums.dtype)
        linear[low[low == high]] = sums[low == high]
        couplers = np.column_stack([low, high])[low != high]
        graph = Graph.from_edges(couplers, sums[low != high], n=n, vertex_weights=linear, names=names)
        rows = graph.offsets, graph.neighbors, graph.weights
        return cls(*rows, graph.vertex_weights, names, maximize, convention, rounded=rounded)

    def __repr__(self) -> str:
        return f"Qubo(n={self.n}, m={self.m})"


def of_spins(n: int, pairs: Array, biases: ArrayLike, constant: Number, names: Sequence[Hashable] | None) -> Qubo:
    """`constant` plus the sum of bias·s[i]·s[j], or of bias·s[i] where i = j, for the spins s = 2x − 1."""
    terms, (tails, heads) = as_terms(biases, "coefficient", len(pairs)), pairs.T
    is_field = tails == heads
    couplers = terms[~is_field]
    ends = pairs[~is_field].ravel()
    values = np.concatenate([scaled(terms, np.where(is_field, 2, 4)), np.repeat(scaled(couplers, -2), 2)])
    model = Qubo.from_terms(n, np.vstack([pairs, np.column_stack([ends, ends])]), values, names=names)
    constants = np.append(scaled(terms, np.where(is_field, -1, 1)), scaled(as_terms([constant], "offset", 1), 1))
    _, offset = add_by_key(np.zeros(len(constants), np.int8), as_terms(constants, "offset", len(constants)))
    return replace(model, offset=offset.values.item(), is_ising=True, rounded=model.rounded or offset.rounded)
