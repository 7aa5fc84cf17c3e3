"""The values of all labellings of a tiny model at once, with NumPy alone."""

import numpy as np

from gpusearch.graph import Array
from gpusearch.polynomial import Polynomial

MOST_WORK = 2**27
"""The most entries of the table that all terms together may add to."""


def all_merits(model: Polynomial, domains: list[range], sign: int) -> Array | None:
    """`sign` times the value, with an axis for each variable that has a choice; -∞ where a hard clause is broken.

    None if that would take too long.
    """
    terms = model.terms
    free = [v for v, domain in enumerate(domains) if len(domain) > 1]
    shares = 0 * terms.lengths if model.is_ising else 0.5**terms.lengths
    if shares.sum() * 2 ** len(free) + 2000 * model.m > MOST_WORK:
        return None
    merits = np.zeros((2,) * len(free))
    # A clause counts where each literal is false, and a product of bits where each bit is 1.
    wanted = np.where(model.kind == "clauses", terms.is_negated, 1)
    weights = np.where(terms.is_hard, -np.inf, sign * terms.coefficients.astype(float))
    for first, end, weight in zip(terms.offsets[:-1], terms.offsets[1:], weights.tolist(), strict=True):
        entries = set(zip(terms.variables[first:end].tolist(), wanted[first:end].tolist(), strict=True))
        bits = dict(entries)
        excluded = sum(bit not in domains[v] for v, bit in entries)
        if model.is_ising:
            merits[tuple(bits.get(v, 0) for v in free)] += weight * (-1) ** excluded
        elif not excluded and len(bits) == len(entries):
            merits[tuple(bits.get(v, slice(None)) for v in free)] += weight
    return _spin_values(merits) if model.is_ising else merits


def _spin_values(coefficients: Array) -> Array:
    """From the coefficient of each set of spins to the value at each labelling: the Walsh-Hadamard transform."""
    table = coefficients.ravel()
    for _ in range(coefficients.ndim):
        without, with_it = table.reshape(2, -1)
        table = np.column_stack([without - with_it, without + with_it]).ravel()
    return table.reshape(coefficients.shape)
