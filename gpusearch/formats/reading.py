"""What the caller has said about an input, and what rows of `i j value` therefore mean."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from gpusearch.errors import InputError
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial

Weight = str | Literal[False] | None
"""The attribute or column that holds the edge weights; False for no weights, and None for the usual ones."""


class Reading(NamedTuple):
    """The caller's options for reading an input, and the kind of input that is wanted."""

    format: str | None = None
    encoding: str | None = None
    weight: Weight = None
    wants_qubo: bool | None = None
    constraints: Any = None
    """SciPy's `LinearConstraint`s, to be added to a model."""
    wants_polynomial: bool = False
    """Whether terms of any length will do. It comes with `wants_qubo`."""

    def applied_to(self, graph: Graph) -> Graph:
        """The graph, with unit weights if the caller asked for none."""
        if self.weight is not False:
            return graph
        if isinstance(graph, Qubo | Polynomial):
            raise InputError(
                "a QUBO or a polynomial cannot do without its coefficients, so --no-weights does not apply"
            )
        return replace(graph, weights=np.broadcast_to(np.int64(1), graph.neighbors.shape))

    def build(
        self, pairs: Array, weights: Array | None, n: int | None = None, names: Sequence[Hashable] | None = None
    ) -> Graph:
        if not self.wants_qubo:
            return Graph.from_edges(pairs, weights, n=n, names=names)
        if weights is None:
            raise InputError("a QUBO needs rows 'i j value', but these have no value")
        n = len(names) if names is not None else int(pairs.max(initial=-1)) + 1 if n is None else n
        return Qubo.from_terms(n, pairs, weights, names=names, convention="x'Qx: each entry counts once")
