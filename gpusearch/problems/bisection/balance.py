"""Some split of the vertex weights that is within capacity, or the reason why there is none.

This is number partitioning, which is hard in general; the cases that occur in practice are easy.
"""

import heapq

import numpy as np

from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array

SUM_TABLE_BITS = 2**32
"""The limit on the table of reachable sums."""
FEW = 40


def balanced_sides(loads: Array, capacity: int) -> Array:
    total = int(loads.sum())
    if loads.max(initial=0) > capacity:
        raise InfeasibleError("no bisection is balanced: one vertex weighs more than a side may")
    sides = (np.cumsum(loads) > capacity).astype(np.uint8)
    if total - capacity <= loads[sides == 0].sum():
        return sides
    if 2 * capacity >= total:
        if total - capacity <= loads[(sides := _by_differencing(loads)) == 0].sum() <= capacity:
            return sides
        if len(loads) > FEW and len(_bundles(loads)) * capacity > SUM_TABLE_BITS:
            raise InfeasibleError(
                "found no balanced split of the vertex weights, though one may exist; allow an imbalance"
            )
        exact = _by_halves if len(loads) <= FEW else _by_sums
        if (found := exact(loads, total - capacity, capacity)) is not None:
            return found
    raise InfeasibleError("no split of the vertex weights is balanced; allow an imbalance")


def _by_differencing(loads: Array) -> Array:
    """A split by Karmarkar and Karp's rule: part the two heaviest, and go on with their difference."""
    heap = [(-load, v) for v, load in enumerate(loads.tolist())]
    heapq.heapify(heap)
    opposed = []
    while len(heap) > 1:
        (first, v), (second, u) = heapq.heappop(heap), heapq.heappop(heap)
        opposed.append((v, u))
        heapq.heappush(heap, (first - second, v))
    sides = np.zeros(len(loads), np.uint8)
    for v, u in reversed(opposed):
        sides[u] = 1 - sides[v]
    return sides


def _by_halves(loads: Array, low: int, high: int) -> Array | None:
    """A split with a side in this range, by meeting in the middle: the subsets of one half against the other's."""
    halves, sums = np.array_split(loads, 2), []
    for half in halves:
        sums.append(np.zeros(1, np.int64))
        for load in half:
            sums[-1] = np.concatenate([sums[-1], sums[-1] + load])
    order = np.argsort(sums[1], kind="stable")
    partners = order[np.minimum(np.searchsorted(sums[1][order], low - sums[0]), len(order) - 1)]
    both = sums[0] + sums[1][partners]
    fits = (low <= both) & (both <= high)
    if not fits.any():
        return None
    subset = fits.argmax()
    masks = zip((subset, partners[subset]), halves, strict=True)
    return np.concatenate([mask >> np.arange(len(half)) & 1 for mask, half in masks]).astype(np.uint8)


def _bundles(loads: Array) -> list[Array]:
    """Vertices of equal weight in bundles of 1, 2, 4 and so on, from which any count of them can be made."""
    order = np.argsort(loads, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(loads[order])) + 1)
    return [group[2**i - 1 : 2 ** (i + 1) - 1] for group in groups for i in range(len(group).bit_length())]


def _by_sums(loads: Array, low: int, high: int) -> Array | None:
    """A split with a side in this range, by dynamic programming.

    Bit s of `reachable[i]` says whether some of the first i bundles weigh s.
    """
    bundles, reachable = _bundles(loads), [1]
    for bundle in bundles:
        reachable.append((reachable[-1] | reachable[-1] << int(loads[bundle].sum())) & (2 << high) - 1)
    if (left := reachable[-1].bit_length() - 1) < low:
        return None
    sides = np.zeros(len(loads), np.uint8)
    for bundle, without in zip(reversed(bundles), reachable[-2::-1], strict=True):
        if not without >> left & 1:
            sides[bundle] = 1
            left -= int(loads[bundle].sum())
    return sides
