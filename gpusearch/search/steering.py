"""How an annealer keeps a weight near its limit without serialising its moves. Twin: kernels/steering.cuh.

Each replica pays a price for each unit of weight, which a proportional-integral controller sets from the
replica's overload. The price holds for a chunk: a few vertices that share no edge, and so can move at once.
These annealers work on rounded weights; the host repairs and rescores what they find.
"""

from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import inline
from gpusearch.graph import Array
from gpusearch.search import replicas
from gpusearch.search.csr import SMALL, Csr, narrowest, weight_sums
from gpusearch.search.replicas import REPLICAS
from gpusearch.search.temperatures import Bands

PRICE_BITS = 24
RESOLUTION = 16
"""A typical weight in the annealer's units, which lets a price be a small fraction of it."""
MAX_LOAD = 63
CHANGES = 3 * 32
"""The shared memory in which a GPU adds up each chunk's moves."""


class SteeredInputs(NamedTuple):
    """What all trajectories of an annealer with steered prices share."""

    graph: Csr
    weight_sums: Array
    loads: Array
    chunks: Array
    """Where each chunk starts."""
    tables: Array
    noise: Array
    limit: int
    stiffness: int
    """The price of a unit of overload, in fixed point with PRICE_BITS after the point."""
    inertia: int
    """The integral term takes 2**inertia chunks to match the proportional one. Under a sweep, it oscillates."""
    max_price: int


def steered_inputs(
    graph: Csr, loads: Array, classes: Array, bands: Bands, limit: int, stiffness: float, max_price: int
) -> SteeredInputs:
    size = 32 if graph.n > 400 else max(1, graph.n // 12)
    chunks = [*chain(*(range(a, b, size) for a, b in pairwise(classes.tolist()))), graph.n]
    heaviest, sums = int(loads.max()), weight_sums(graph)
    headroom = 2 * (max_price + size) * min(heaviest, MAX_LOAD) + heaviest
    # All small graphs share one width, and so one compile.
    kind = narrowest(max(128 if graph.n > SMALL else 2**15, sums.largest + headroom))
    graph = replicas.padded(graph._replace(weights=graph.weights.astype(kind)))
    fixed = max(1, int(stiffness * 2**PRICE_BITS))
    return SteeredInputs(
        graph,
        sums.signed.astype(kind),
        loads.astype(kind),
        np.array(chunks, np.int32),
        bands.tables,
        replicas.noise_table(),
        limit,
        fixed,
        (4 * len(chunks)).bit_length(),
        max_price,
    )


def rounded_loads(loads: Array) -> Array:
    return loads if loads.max() <= MAX_LOAD else np.rint(loads * (MAX_LOAD / loads.max())).astype(np.int64)


@inline
def steer(inputs: SteeredInputs, integrals: Array, first: int, overloads: Any, lowest: int) -> Any:
    """Update the 64 integrals from `first` on, and return the prices, which are `lowest` or more."""
    low = simd.splat(integrals, lowest << PRICE_BITS)
    high = simd.splat(integrals, inputs.max_price << PRICE_BITS)
    push = overloads * simd.splat(integrals, inputs.stiffness)
    integral = simd.load(integrals, first) + (push >> simd.splat(integrals, inputs.inertia))
    integral = simd.minimum(simd.maximum(integral, low), high)
    simd.store(integrals, first, integral)
    prices = simd.minimum(simd.maximum(integral + push, low), high) + simd.splat(integrals, 1 << PRICE_BITS - 1)
    return simd.convert(inputs.loads, prices >> simd.splat(integrals, PRICE_BITS))


@inline
def replace_rows(values: Array, spare: Array, replaced: int, partner: int) -> None:
    """Resample values that come in rows of one for each replica."""
    for first in range(0, len(values), REPLICAS):
        for replica in range(REPLICAS):
            spare[replica] = values[first + (replica + partner) % REPLICAS]
        simd.store(values, first, simd.where(replaced, simd.load(spare, 0), simd.load(values, first)))
