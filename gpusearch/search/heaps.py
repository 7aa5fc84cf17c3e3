"""Binary heaps of vertices whose keys change, for the host's refinements. A move costs a logarithm at any size."""

from typing import NamedTuple

import numpy as np

from gpusearch.backends.jit import inline, jit, u64
from gpusearch.graph import Array

ABSENT = 0
HIGHEST = 2**63 - 1


class Heaps(NamedTuple):
    """Two heaps with the highest key on top, of which a vertex is in at most one. Places count from 1."""

    keys: Array
    vertices: Array
    sizes: Array
    places: Array


@jit
def make_heaps(n: int) -> Heaps:
    keys = np.empty((2, n + 2), np.int64)
    keys[0, 0] = keys[1, 0] = HIGHEST  # so that nothing rises past the top
    return Heaps(keys, np.empty((2, n + 2), np.uint32), np.zeros(2, np.int64), np.zeros(n, np.uint32))


@inline
def tie_bits(largest_gain: int) -> int:
    """How many bits of a key can go below the gain, to break ties."""
    bits = 30
    while bits and largest_gain >> (61 - bits):
        bits -= 1
    return bits


@inline
def put(heaps: Heaps, which: int, v: int, key: int) -> None:
    """Add v, or change its key."""
    if heaps.places[v] == ABSENT:
        heaps.sizes[which] += 1
        heaps.places[v] = heaps.sizes[which]
    _settle(heaps, u64(which), u64(heaps.places[v]), v, key)


@inline
def pop(heaps: Heaps, which: int) -> int:
    top = heaps.vertices[which, 1]
    last = heaps.sizes[which]
    heaps.sizes[which] -= 1
    _settle(heaps, u64(which), u64(1), heaps.vertices[which, last], heaps.keys[which, last])
    heaps.places[top] = ABSENT
    return top


@inline
def _settle(heaps: Heaps, which: int, place: int, v: int, key: int) -> None:
    """Move the gap at `place` up or down to where `key` belongs, and put v there."""
    keys = heaps.keys
    vertices = heaps.vertices
    size = u64(heaps.sizes[which])
    one = u64(1)
    while True:
        other = place >> one
        if keys[which, other] >= key:
            other = place << one
            other += u64(other < size and keys[which, other + one] > keys[which, other])
            if other > size or keys[which, other] <= key:
                break
        keys[which, place], vertices[which, place] = keys[which, other], vertices[which, other]
        heaps.places[vertices[which, place]] = place
        place = other
    keys[which, place], vertices[which, place], heaps.places[v] = key, v, place
