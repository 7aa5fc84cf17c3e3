"""Counter-based random numbers: a hash of (trajectory's key, step, purpose). Twin: kernels/rng.cuh.

A draw depends on no thread, launch or earlier draw, which is what lets the twins agree.
"""

import numpy as np

from gpusearch.backends.jit import inline


@inline
def random_word(key: int, step: int, purpose: int) -> int:
    """64 random bits: SplitMix64's finaliser over the three counters."""
    x = np.uint64(key) + np.uint64(step) * np.uint64(0x9E3779B97F4A7C15)
    x += np.uint64(purpose) * np.uint64(0xD1B54A32D192ED03)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(x ^ (x >> np.uint64(31)))  # type: ignore[return-value]


@inline
def random_below(key: int, step: int, purpose: int, limit: int) -> int:
    """A number from 0 to `limit` - 1, for a limit of at most 2**31."""
    return ((random_word(key, step, purpose) & 0xFFFFFFFF) * limit) >> 32
