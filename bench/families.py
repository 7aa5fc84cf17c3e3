"""Generated graphs of many shapes and any size, numbered at random."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import Delaunay, KDTree

from gpusearch import Graph
from gpusearch.graph import Array

Rng = np.random.Generator


def triangulation(n: int, rng: Rng) -> Array:
    triangles = Delaunay(rng.random((n, 2))).simplices
    return np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])


def cubic_grid(n: int, rng: Rng) -> Array:
    side, sites = int(np.ceil(n ** (1 / 3) - 1e-9)), np.arange(n)
    pairs = [np.column_stack([sites, sites + side**axis])[sites // side**axis % side < side - 1] for axis in range(3)]
    return np.concatenate([each[each[:, 1] < n] for each in pairs])


def grid(rows: int, columns: int, wrapped: int) -> Array:
    """A plane, a tube or a torus, as 0, 1 or 2 of its axes wrap around."""
    sites = np.arange(rows * columns).reshape(rows, columns)
    steps = [np.stack([sites, np.roll(sites, -1, axis)], axis=-1) for axis in (0, 1)]
    down, right = steps[0][: None if wrapped > 0 else -1], steps[1][:, : None if wrapped > 1 else -1]
    return np.concatenate([down.reshape(-1, 2), right.reshape(-1, 2)])


def power_law(n: int, rng: Rng) -> Array:
    """Preferential attachment, five edges a vertex: each new edge copies a random end of an earlier one."""
    tails = np.arange(5 * n) // 5
    picks = (rng.random(5 * n) * 10 * tails).astype(np.int64)
    while (copies := (picks % 2 == 1)).any():
        picks[copies] = picks[picks[copies] // 2]
    return np.column_stack([tails, tails[picks // 2]])


def sparse_random(n: int, rng: Rng) -> Array:
    return rng.integers(n, size=(5 * n // 2, 2))


def geometric(n: int, rng: Rng) -> Array:
    return KDTree(rng.random((n, 2))).query_pairs((10 / (n * np.pi)) ** 0.5, output_type="ndarray")


def components(n: int, rng: Rng) -> Array:
    """Random graphs of mean degree 6, about √n/2 of them, of unequal sizes."""
    bounds = np.unique(np.concatenate([[0, n], rng.integers(n, size=int(n**0.5 / 2))]))
    tails = rng.integers(n, size=3 * n)
    piece = np.searchsorted(bounds, tails, side="right")
    return np.column_stack([tails, rng.integers(bounds[piece - 1], bounds[piece])])


def dense_random(n: int, rng: Rng) -> Array:
    return np.argwhere(np.triu(rng.random((n, n)) < 0.5, 1))


FAMILIES: dict[str, Callable[[int, Rng], Array]] = {
    "mesh2d": triangulation,
    "mesh3d": cubic_grid,
    "powerlaw": power_law,
    "random": sparse_random,
    "geometric": geometric,
    "components": components,
    "dense": dense_random,
}


def generated(family: str, n: int, seed: int = 1) -> Graph:
    rng = np.random.default_rng(seed)
    pairs = FAMILIES[family](n, rng)
    return Graph.from_edges(np.sort(rng.permutation(n)[pairs], axis=1), n=n)
