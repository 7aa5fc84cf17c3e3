"""A graph with small weights, laid out for the bit-sliced annealer."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gpusearch.backends import planes
from gpusearch.graph import Array
from gpusearch.search.csr import NEARBY, Csr, SweepOrder
from gpusearch.search.replicas import TABLE
from gpusearch.search.temperatures import Bands

WIDTHS = (64, 128, 256, 512)
"""The numbers of replicas that a trajectory can have."""
REPLICAS, WORDS = 512, 16
"""The most replicas, which fill a CPU's vector; and the 32-bit words that they take for a vertex."""
QUAD = 4
LINKS_AT_ONCE = 16
DEPTH = 3
"""The planes at which a weight can enter a counter. The top one takes an edge several times if need be."""
NOISE_SIZE = 4096
ROW_PER_WORD = 9
"""One plane of a table of thresholds is this many times as long as a vertex's words."""

HEAVIEST = 15
MOST_VERTICES = 50_000
"""At 64 bytes a vertex, a larger graph's sweeps would wait for memory."""
MOST_STRENGTHS = 400
"""Each has a table, which every stage fills."""

BUSY_THREADS = 256
"""A GPU's block is wide enough if a colour of average size gives so many threads 64 replicas of a vertex each."""
SMALLEST_POPULATION = 2 * REPLICAS
"""A GPU's blocks together have at least the replicas of two cores."""


class SlicedInputs(NamedTuple):
    """A graph as the bit-sliced annealer reads it."""

    graph: Csr
    words: int
    """The 32-bit words of each vertex, which have a bit for each replica."""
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


def width_for(n: int, colours: int, processors: int) -> int:
    """The fewest replicas that keep a block busy, on a GPU of so many multiprocessors. Fewer make a quicker sweep."""
    least = max(64 * BUSY_THREADS * colours / n, SMALLEST_POPULATION / processors)
    return next((width for width in WIDTHS if width >= least), REPLICAS)


def by_counter_size(graph: Csr, order: SweepOrder) -> Array:
    """The vertices in the same order, except that those with counters of one size are together in each colour."""
    colours = np.repeat(np.arange(len(order.classes) - 1), np.diff(order.classes))
    sizes = _counter_sizes(graph.strengths(), _depth(graph))[order.vertices]
    return order.vertices[np.lexsort((sizes, order.vertices // NEARBY, colours))]


def make_inputs(graph: Csr, classes: Array, bands: Bands, replicas: int = REPLICAS) -> SlicedInputs:
    words, depth = replicas // 32, _depth(graph)
    strengths, examples, table_of = np.unique(graph.strengths(), return_index=True, return_inverse=True)
    sizes = _counter_sizes(strengths, depth)
    rows = np.concatenate([[0], np.cumsum(sizes)])
    runs = np.union1d(classes, np.flatnonzero(np.diff(sizes[table_of])) + 1)
    slots, ends = _slots(graph, depth)
    lists = np.repeat(np.arange(depth * graph.n), np.diff(ends) // QUAD)
    wires = np.column_stack([(slots & 2**31 - 1) * words, -(slots >> 31)])
    return SlicedInputs(
        graph._replace(weights=graph.weights.astype(np.int8)),
        words,
        slots,
        wires.ravel(),
        (QUAD * (lists // depth) + lists % depth).astype(np.uint32),
        *_links(wires, np.repeat(lists, QUAD), depth, words),
        ends,
        depth,
        runs.astype(np.int32),
        sizes[table_of[runs[:-1]]].astype(np.int32),
        np.searchsorted(runs, classes).astype(np.int32),
        (4 * ROW_PER_WORD * words * rows[table_of]).astype(np.uint32),
        rows.astype(np.int32),
        strengths.astype(np.int32),
        (bands.tables[examples] // TABLE).astype(np.int32),
        noise_table(replicas),
    )


def _depth(graph: Csr) -> int:
    return int(np.clip(int(np.abs(graph.weights).max(initial=1)).bit_length(), 1, DEPTH))


def _counter_sizes(strengths: Array, depth: int) -> Array:
    """The planes of each vertex's counter.

    A counter holds the vertex's strength, and has room for the twos of a quad that enters at the top.
    """
    return np.maximum(np.frexp(strengths)[1], max(3, depth + 1))


def _slots(graph: Csr, depth: int) -> tuple[Array, Array]:
    sizes = np.abs(graph.weights)
    owners = np.repeat(np.arange(graph.n), graph.degrees)
    copies = np.concatenate([sizes >> j & (1 if j < depth - 1 else -1) for j in range(depth)])
    lists = np.repeat(np.concatenate([depth * owners + j for j in range(depth)]), copies)
    slots = np.repeat(np.tile(graph.neighbors + 2**31 * (graph.weights < 0), depth), copies)
    counts = np.bincount(lists, minlength=depth * graph.n)
    fillers = np.repeat(np.arange(len(counts)), -counts % QUAD)
    order = np.argsort(np.concatenate([lists, fillers]), kind="stable")
    ends = np.concatenate([[0], np.cumsum(counts + -counts % QUAD)])
    return np.concatenate([slots, fillers // depth])[order].astype(np.uint32), ends.astype(np.uint32)


def _links(wires: Array, lists: Array, depth: int, words: int) -> tuple[Array, Array]:
    """The inputs `links` and `link_ends`.

    The links of each plane are filled up with loops, which are never satisfied.
    """
    tails, plane_of = np.divmod(lists.astype(np.uint32), depth)
    links = np.column_stack([tails * words, wires])
    parts = [links[(links[:, 1] < links[:, 0]) & (plane_of == plane)] for plane in range(depth)]
    parts = [np.pad(part, [(0, -len(part) % LINKS_AT_ONCE), (0, 0)]) for part in parts]
    return np.concatenate(parts).ravel(), np.cumsum([0, *map(len, parts)], dtype=np.int32)


@cache
def noise_table(replicas: int) -> Array:
    """-ln u at evenly spaced u, in the fixed point of `replicas`, and repeated so that it can be read from anywhere.

    A vertex reads from a whole byte on, so a replica sees every eighth entry. Each eighth is evenly spaced too.
    A trajectory with a k-th of the replicas needs only every k-th entry, so its table is dealt into k parts.
    """
    noise = (-np.log((np.arange(NOISE_SIZE) + 0.5) / NOISE_SIZE) * 2048).astype(np.int32).reshape(-1, 8)
    rng = np.random.RandomState(0)
    table = np.resize(np.column_stack([rng.permutation(eighth) for eighth in noise.T]), 2 * NOISE_SIZE + REPLICAS)
    return table.reshape(-1, REPLICAS // replicas).T.ravel()
