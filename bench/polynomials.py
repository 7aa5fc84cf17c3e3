"""Generated polynomials and formulas, by names such as `glass:3:1000:4000`."""

from collections.abc import Callable

import numpy as np

from gpusearch import InputError
from gpusearch.graph import Array
from gpusearch.polynomial import Polynomial

Random = np.random.Generator


def glass(rng: Random, p: int, n: int, m: int) -> Polynomial:
    """m products of p spins, each with a random sign."""
    return Polynomial.of("spins", n, np.full(m, p), _subsets(rng, p, n, m).ravel(), rng.choice([-1, 1], m))


def gaussian_glass(rng: Random, p: int, n: int, m: int) -> Polynomial:
    return Polynomial.of("spins", n, np.full(m, p), _subsets(rng, p, n, m).ravel(), np.rint(1000 * rng.normal(size=m)))


def labs(rng: Random, n: int) -> Polynomial:
    """The energy of a low-autocorrelation binary sequence: the sum of its squared autocorrelations."""
    terms = [(i, i + k, j, j + k) for k in range(1, n) for i in range(n - k) for j in range(n - k)]
    return Polynomial.of("spins", n, np.full(len(terms), 4), rng.permutation(n)[np.ravel(terms)], np.ones(len(terms)))


def bits(rng: Random, p: int, n: int, m: int) -> Polynomial:
    """m products of one to p bits."""
    lengths = rng.integers(1, p + 1, m)
    return Polynomial.of("bits", n, lengths, rng.integers(n, size=lengths.sum()), rng.integers(-100, 101, m))


def sat(rng: Random, k: int, n: int, m: int) -> Polynomial:
    return _formula(rng, n, _subsets(rng, k, n, m), np.ones(m))


def powerlaw_sat(rng: Random, k: int, n: int, m: int) -> Polynomial:
    """With hubs, and with weights that range over orders of magnitude."""
    chances = np.arange(1, n + 1) ** -0.7
    return _formula(rng, n, rng.choice(n, (m, k), p=chances / chances.sum()), np.ceil(rng.lognormal(3, 1.5, m)))


def partial_sat(rng: Random, k: int, n: int, m: int) -> Polynomial:
    """m hard clauses of k literals, and a weighted wish for each variable."""
    variables = np.append(_subsets(rng, k, n, m), np.arange(n))
    lengths, weights = np.repeat([k, 1], [m, n]), np.append(np.zeros(m), rng.integers(1, 101, n))
    is_negated = rng.random(len(variables)) < 0.5
    return Polynomial.of("clauses", n, lengths, variables, weights, is_negated=is_negated, is_hard=weights == 0)


def mixed_sat(rng: Random, k: int, n: int, m: int) -> Polynomial:
    """m hard clauses of k literals, and as many weighted ones."""
    weights = np.append(np.zeros(m), rng.integers(1, 11, m))
    return _formula(rng, n, _subsets(rng, k, n, 2 * m), weights)


def cover(rng: Random, k: int, n: int, m: int) -> Polynomial:
    """A set cover: each of m hard clauses wants one of k variables, and each variable has a cost."""
    variables = np.append(_subsets(rng, k, n, m), np.arange(n))
    lengths, weights = np.repeat([k, 1], [m, n]), np.append(np.zeros(m), rng.integers(1, 101, n))
    is_negated = np.arange(len(variables)) >= k * m
    return Polynomial.of("clauses", n, lengths, variables, weights, is_negated=is_negated, is_hard=weights == 0)


def _formula(rng: Random, n: int, clauses: Array, weights: Array) -> Polynomial:
    """With random signs. A clause of weight 0 is hard."""
    lengths, is_negated = np.full(len(clauses), clauses.shape[1]), rng.random(clauses.size) < 0.5
    return Polynomial.of("clauses", n, lengths, clauses.ravel(), weights, is_negated=is_negated, is_hard=weights == 0)


def _subsets(rng: Random, k: int, n: int, m: int) -> Array:
    """m rows of k distinct variables."""
    rows = rng.integers(n, size=(m, k))
    while (repeats := (np.diff(np.sort(rows)) == 0).any(axis=1)).any():
        rows[repeats] = rng.integers(n, size=(repeats.sum(), k))
    return rows


KINDS: dict[str, Callable[..., Polynomial]] = {
    "glass": glass,
    "gaussian": gaussian_glass,
    "labs": labs,
    "bits": bits,
    "sat": sat,
    "powerlaw": powerlaw_sat,
    "partial": partial_sat,
    "mixed": mixed_sat,
    "cover": cover,
}


def generate(name: str, rng: Random) -> Polynomial:
    kind, *sizes = name.split(":")
    if kind not in KINDS:
        raise InputError(f"no polynomial is called {kind}; choose from {', '.join(KINDS)}")
    return KINDS[kind](rng, *map(int, sizes))
