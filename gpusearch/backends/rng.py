"""Counter-based random numbers: a hash of (trajectory's key, step, purpose). Twin: kernels/rng.cuh.

A draw depends on no thread, launch or earlier draw, which is what lets the twins agree.
"""

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, u64
from gpusearch.graph import Array


@inline
def random_word(key: int, step: int, purpose: int) -> int:
    """64 random bits: SplitMix64's finaliser over the three counters."""
    x = u64(key) + u64(step) * u64(0x9E3779B97F4A7C15)
    x += u64(purpose) * u64(0xD1B54A32D192ED03)
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return i64(x ^ (x >> u64(31)))


@inline
def random_below(key: int, step: int, purpose: int, limit: int) -> int:
    """A number from 0 to `limit` - 1, for a limit of at most 2**31."""
    return ((random_word(key, step, purpose) & 0xFFFFFFFF) * limit) >> 32


@jit
def permutation(n: int, key: int) -> Array:
    """On the host: the numbers below n in a random order, by Fisher and Yates's shuffle."""
    order = np.empty(n, np.int64)
    for i in range(n):
        j = random_below(key, i, 0, i + 1)
        order[i] = order[j]
        order[j] = i
    return order
