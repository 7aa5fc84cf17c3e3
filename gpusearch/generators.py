"""Seeded families of graphs: G-set's tori, and the four of Boettcher and Percus (2001)."""

import math
from collections.abc import Callable

import numpy as np

from gpusearch.errors import InputError
from gpusearch.graph import Array, Graph, require_within_limits

Rng = np.random.Generator


def generate(kind: str, n: int, degree: float | None = None, seed: int = 0) -> Graph:
    """A graph on n vertices. `degree` is the mean degree, where the family has a choice."""
    family, usual = FAMILIES[kind]
    if degree is not None and kind in ("torus", "trivalent") and degree != usual:
        raise InputError(f"a {kind} graph has degree {usual}")
    degree = usual if degree is None else degree
    if n < 1 or seed < 0 or not 0 <= degree < math.inf:
        raise InputError("the number of vertices must be positive, and the degree and the seed 0 or more")
    require_within_limits(n, int(n * degree / 2))
    return family(n, degree, np.random.default_rng(seed))


def torus(n: int, degree: float, rng: Rng) -> Graph:
    """A two-dimensional ±1 spin glass, as near to square as n allows."""
    rows = max(d for d in range(1, math.isqrt(n) + 1) if n % d == 0)
    if rows < 3:
        raise InputError(f"a torus needs n to be a product of two sides of at least 3, and {n} is not")
    pairs = _lattice((rows, n // rows))
    return Graph.from_edges(pairs, rng.choice([-1, 1], len(pairs)), n=n)


def random(n: int, degree: float, rng: Rng) -> Graph:
    possible = n * (n - 1) // 2
    if degree > n - 1:
        raise InputError(f"the degree can be at most {n - 1}")
    picks = rng.choice(possible, rng.binomial(possible, degree / max(n - 1, 1)), replace=False)
    row_starts = np.arange(n) * (np.arange(n) - 1) // 2
    high = np.searchsorted(row_starts, picks, side="right") - 1
    return Graph.from_edges(np.column_stack([picks - row_starts[high], high]), n=n)


def trivalent(n: int, degree: float, rng: Rng) -> Graph:
    """Pair up three stubs per vertex, until a pairing has no loop and no repeated edge."""
    if n < 4 or n % 2:
        raise InputError("a trivalent graph needs an even number of vertices, at least 4")
    while True:
        pairs = np.sort(rng.permutation(np.repeat(np.arange(n), 3)).reshape(-1, 2), axis=1)
        if (pairs[:, 0] < pairs[:, 1]).all() and np.unique(pairs @ [n, 1]).size == len(pairs):
            return Graph.from_edges(pairs, n=n)


def ferromagnetic(n: int, degree: float, rng: Rng) -> Graph:
    """A periodic cubic lattice with a share degree/6 of its bonds."""
    side = round(n ** (1 / 3))
    if side**3 != n or side < 3 or degree > 6:
        raise InputError("a ferromagnetic graph needs n to be a cube, at least 27, and a degree of at most 6")
    return Graph.from_edges(rng.permutation(_lattice((side,) * 3))[: round(n * degree / 2)], n=n)


def geometric(n: int, degree: float, rng: Rng) -> Graph:
    """Points in the unit square, joined within the distance d at which n·π·d² is the degree."""
    from scipy.spatial import KDTree

    reach = math.sqrt(degree / (n * math.pi))
    return Graph.from_edges(KDTree(rng.random((n, 2))).query_pairs(reach, output_type="ndarray"), n=n)


def _lattice(shape: tuple[int, ...]) -> Array:
    sites = np.arange(math.prod(shape)).reshape(shape)
    steps = [np.column_stack([sites.ravel(), np.roll(sites, 1, axis).ravel()]) for axis in range(len(shape))]
    return np.concatenate(steps)


FAMILIES: dict[str, tuple[Callable[[int, float, Rng], Graph], float]] = {
    "torus": (torus, 4),
    "random": (random, 2),
    "trivalent": (trivalent, 3),
    "ferromagnetic": (ferromagnetic, 2),
    "geometric": (geometric, 6),
}
"""Each family with its usual degree."""
