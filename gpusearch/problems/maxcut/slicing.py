"""A graph with small weights, laid out for the bit-sliced annealer."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gpusearch.backends import planes
from gpusearch.graph import Array
from gpusearch.search.csr import Csr
from gpusearch.search.replicas import TABLE
from gpusearch.search.temperatures import Bands

REPLICAS, WORDS = 512, 16
QUAD = 4
LINKS_AT_ONCE = 16
DEPTH = 3
"""The planes at which a weight can enter a counter. The top one takes an edge several times if need be."""
NOISE_SIZE = 4096
ROW = (NOISE_SIZE + REPLICAS) // 32
"""The words in one plane of a table of thresholds."""

HEAVIEST = 15
MOST_VERTICES = 50_000
"""At 64 bytes a vertex, a larger graph's sweeps would wait for memory."""
MOST_STRENGTHS = 400
"""Each has a table, which every stage fills."""


class SlicedInputs(NamedTuple):
    graph: Csr
    slots: Array
    """A neighbour, with the top bit set for a negative edge. A vertex fills its last quads up with itself."""
    wires: Array
    """The same spelled out for a CPU, in pairs: where the neighbour's words start, and a word of its sign."""
    owners: Array
    """For each quad of slots that count 2**j toward v: `QUAD * v + j`. A GPU shares out the scoring by them."""
    links: Array
    """Each edge's slots from one end only, by which a CPU scores. In threes: both ends' first words, and the sign."""
    link_ends: Array
    """The links that count 2**j start at `link_ends[j]`."""
    ends: Array
    """The slots of v that count 2**j start at `ends[depth * v + j]`."""
    depth: int
    runs: Array
    """Where each run of vertices starts. They have one colour, and counters of one size."""
    run_planes: Array
    classes: Array
    """The first run of each colour."""
    tables: Array
    """For each vertex, the byte at which its thresholds start."""
    table_rows: Array
    """For each table, its first row; it has one for each plane."""
    table_strengths: Array
    table_bands: Array
    noise: Array


def can_slice(graph: Csr) -> bool:
    if not 0 < graph.n <= MOST_VERTICES or np.abs(graph.weights).max(initial=0) > HEAVIEST:
        return False
    strengths = graph.strengths()
    return strengths.max() < 2**16 and strengths.sum() < 2**planes.MOST and len(np.unique(strengths)) <= MOST_STRENGTHS


def make_inputs(graph: Csr, classes: Array, bands: Bands) -> SlicedInputs:
    depth = int(np.clip(int(np.abs(graph.weights).max(initial=1)).bit_length(), 1, DEPTH))
    strengths, examples, table_of = np.unique(graph.strengths(), return_index=True, return_inverse=True)
    # A counter holds the vertex's strength, and has room for the twos of a quad that enters at the top.
    sizes = np.maximum(np.frexp(strengths)[1], max(3, depth + 1))
    rows = np.concatenate([[0], np.cumsum(sizes)])
    runs = np.union1d(classes, np.flatnonzero(np.diff(sizes[table_of])) + 1)
    slots, ends = _slots(graph, depth)
    lists = np.repeat(np.arange(depth * graph.n), np.diff(ends) // QUAD)
    wires = np.column_stack([(slots & 2**31 - 1) * WORDS, -(slots >> 31)])
    return SlicedInputs(
        graph._replace(weights=graph.weights.astype(np.int8)),
        slots,
        wires.ravel(),
        (QUAD * (lists // depth) + lists % depth).astype(np.uint32),
        *_links(wires, np.repeat(lists, QUAD), depth),
        ends,
        depth,
        runs.astype(np.int32),
        sizes[table_of[runs[:-1]]].astype(np.int32),
        np.searchsorted(runs, classes).astype(np.int32),
        (4 * ROW * rows[table_of]).astype(np.uint32),
        rows.astype(np.int32),
        strengths.astype(np.int32),
        (bands.tables[examples] // TABLE).astype(np.int32),
        noise_table(),
    )


def _slots(graph: Csr, depth: int) -> tuple[Array, Array]:
    sizes, owners = np.abs(graph.weights), np.repeat(np.arange(graph.n), graph.degrees)
    copies = np.concatenate([sizes >> j & (1 if j < depth - 1 else -1) for j in range(depth)])
    lists = np.repeat(np.concatenate([depth * owners + j for j in range(depth)]), copies)
    slots = np.repeat(np.tile(graph.neighbors + 2**31 * (graph.weights < 0), depth), copies)
    counts = np.bincount(lists, minlength=depth * graph.n)
    fillers = np.repeat(np.arange(len(counts)), -counts % QUAD)
    order = np.argsort(np.concatenate([lists, fillers]), kind="stable")
    ends = np.concatenate([[0], np.cumsum(counts + -counts % QUAD)])
    return np.concatenate([slots, fillers // depth])[order].astype(np.uint32), ends.astype(np.uint32)


def _links(wires: Array, lists: Array, depth: int) -> tuple[Array, Array]:
    """The links of each plane are filled up with loops, which are never satisfied."""
    tails, plane_of = np.divmod(lists.astype(np.uint32), depth)
    links = np.column_stack([tails * WORDS, wires])
    parts = [links[(links[:, 1] < links[:, 0]) & (plane_of == plane)] for plane in range(depth)]
    parts = [np.pad(part, [(0, -len(part) % LINKS_AT_ONCE), (0, 0)]) for part in parts]
    return np.concatenate(parts).ravel(), np.cumsum([0, *map(len, parts)], dtype=np.int32)


@cache
def noise_table() -> Array:
    """-ln u at evenly spaced u, in the fixed point of `replicas`, and repeated so that it can be read from anywhere.

    A vertex reads from a whole byte on, so a replica sees every eighth entry. Each eighth is evenly spaced too.
    """
    noise = (-np.log((np.arange(NOISE_SIZE) + 0.5) / NOISE_SIZE) * 2048).astype(np.int32).reshape(-1, 8)
    rng = np.random.RandomState(0)
    return np.resize(np.column_stack([rng.permutation(eighth) for eighth in noise.T]), 2 * NOISE_SIZE + REPLICAS)
