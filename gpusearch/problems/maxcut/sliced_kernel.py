"""Bit-sliced annealing for Max-Cut with small weights. Twin: kernels/maxcut_sliced.cu.

A vertex has a bit for each replica. Each of its edges gives the replicas in which it is satisfied, and
carry-save adders count those into a few bit planes. A flip loses twice the count, less the vertex's strength.
So the counter starts at its highest value less the most that the replica would give up, and the replica flips
unless it overflows.

A CPU always loads 512 bits. With fewer replicas, which are for a GPU, the rest belong to the following vertices,
and are stored back unchanged.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import planes, simd
from gpusearch.backends.jit import i64, inline, subroutine, u32, u64
from gpusearch.backends.kernels import Kernel, aligned_zeros
from gpusearch.backends.rng import random_below, random_word
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.problems.maxcut import merging
from gpusearch.problems.maxcut.slicing import DEPTH, LINKS_AT_ONCE, NOISE_SIZE, QUAD, ROW_PER_WORD, WORDS, SlicedInputs
from gpusearch.search import replicas
from gpusearch.search.replicas import NOISE_BITS, PARTNER, PER_REPLICA, PER_VERTEX, SWEEP, TEMPERATURE_BITS, Schedule
from gpusearch.search.temperatures import Bands, Cooling

TURN = -1
HOTTEST = 1 << 16
"""In fixed point. A threshold then takes one 32-bit multiply."""
AHEAD = 16
PARTIAL = 8
"""The planes of a partial sum of the scores."""


class SlicedState(NamedTuple):
    """One trajectory of the bit-sliced annealer."""

    at: Any
    schedule: Schedule
    spins: Array
    scores: Array
    best: Array
    guest: Array
    thresholds: Array
    totals: Array
    marks: Array
    pieces: Array
    piece_gains: Array
    slices: Array
    """A GPU's copy of `spins`, ordered by the parts in which it stages them."""


def make_state(inputs: SlicedInputs, bands: Bands, cooling: Cooling) -> SlicedState:
    n, words = inputs.graph.n, inputs.words
    return SlicedState(
        at=np.zeros((), replicas.COUNTERS)[()],
        schedule=bands.schedule(cooling),
        spins=aligned_zeros(words * (n - 1) + WORDS, np.uint32),
        scores=np.zeros(32 * words, np.int64),
        thresholds=np.zeros(ROW_PER_WORD * words * inputs.table_rows[-1] + WORDS, np.uint32),
        totals=aligned_zeros(WORDS * planes.MOST, np.uint32),
        slices=np.zeros(words * n, np.uint32),
        **merging.make_arrays(n),
    )


def sweep_cost(inputs: SlicedInputs) -> float:
    """The counted work of a sweep. On a CPU it is the same for any number of replicas."""
    return 1000 + 4 * inputs.graph.n + len(inputs.slots) * (3 + inputs.graph.n / 20_000)


@TrajectoryKernel
def maxcut_sliced(inputs: SlicedInputs, state: SlicedState, steps: int) -> None:
    closing = state.at.merges + state.at.guests
    replicas.anneal(inputs, state, steps, closing, start, resample, tabulate, sweep, close_step)


@inline
def start(inputs: SlicedInputs, state: SlicedState) -> None:
    """Begin an anneal. A warm anneal starts every replica from `best`; any other starts from random cuts."""
    at = state.at
    for v in range(len(state.best)):
        side = i64(state.best[v])
        for i in range(inputs.words * v, inputs.words * (v + 1)):
            state.spins[u64(i)] = -side if at.warm else random_word(at.key, at.step, PER_VERTEX + i)
    for v in range(0 if at.warm else len(state.best)):
        state.best[v] = 0
    at.best_score *= at.warm


@subroutine
def tabulate(inputs: SlicedInputs, state: SlicedState, stage: int) -> None:
    """Fill the tables of thresholds for a stage.

    Each table gets the planes of its counters' starting values, for noise that is rotated at each stage.
    """
    at, schedule, like = state.at, state.schedule, inputs.noise
    turn = random_below(at.key, at.step - at.done + stage, TURN, NOISE_SIZE)
    parts, row = WORDS // inputs.words, ROW_PER_WORD * inputs.words
    first_noise = turn % parts * (len(inputs.noise) // parts) + turn // parts
    point, one = simd.splat(like, NOISE_BITS + TEMPERATURE_BITS), simd.splat(like, 1)
    for table in range(len(inputs.table_strengths)):
        temperature = simd.splat(like, min(schedule.temperature[stage, inputs.table_bands[table]], HOTTEST))
        strength = simd.splat(like, inputs.table_strengths[table])
        first_row = inputs.table_rows[table]
        size = inputs.table_rows[table + 1] - first_row
        for word in range(0, row, 2):
            loss = simd.load(inputs.noise, first_noise + 32 * word) * temperature >> point
            most = simd.minimum((strength + loss) >> one, strength)
            place = first_row * row + word
            store_planes(inputs, state, most, place, min(size, 8))
            if size > 8:
                store_planes(inputs, state, most >> simd.splat(like, 8), place + 8 * row, size - 8)


@inline
def store_planes(inputs: SlicedInputs, state: SlicedState, values: Any, place: int, count: int) -> None:
    """The lowest bits of 64 values, inverted. They are tested as bytes, which without AVX-512 is many times faster."""
    low = simd.convert(inputs.graph.weights, values)
    bit, zero = simd.splat(low, 1), simd.splat(low, 0)
    for plane in range(count):
        clear = (low & bit) == zero
        at = u64(place + plane * ROW_PER_WORD * inputs.words)
        state.thresholds[at], state.thresholds[at + u64(1)] = clear, clear >> 32
        bit = bit + bit


@inline
def noise_place(sweep_key: int, v: int) -> int:
    """At which of 512 places in its table v reads. It is hashed in 32 bits, which a GPU multiplies in one step."""
    x = u64(u32(sweep_key + v * (sweep_key >> 32 | 1)))
    return i64(u32(x * x) >> 23)


@inline
def add_bits(counter: Any, plane: int, a: Any, b: Any) -> Any:
    """A full adder; returns the carry."""
    old = counter[plane]
    counter[plane] = planes.odd(old, a, b)
    return planes.majority(old, a, b)


@inline
def ripple(counter: Any, plane: int, size: int, carry: Any) -> Any:
    for p in range(plane, size):
        counter[p], carry = counter[p] ^ carry, counter[p] & carry
    return carry


@inline
def satisfied(inputs: SlicedInputs, spins: Array, own: Any, e: int, slot: int) -> Any:
    wire = u64(2) * (e + u64(slot))
    return planes.odd(planes.in_every_word(inputs.wires[wire + u64(1)]), own, simd.load_bits(spins, inputs.wires[wire]))


@inline
def add_quad(inputs: SlicedInputs, spins: Array, own: Any, e: int, counter: Any, plane: int, size: int) -> Any:
    """Count four slots in at `plane`, and return the replicas that overflow."""
    first = add_bits(counter, plane, satisfied(inputs, spins, own, e, 0), satisfied(inputs, spins, own, e, 1))
    second = add_bits(counter, plane, satisfied(inputs, spins, own, e, 2), satisfied(inputs, spins, own, e, 3))
    return ripple(counter, plane + 2, size, add_bits(counter, plane + 1, first, second))


@inline
def add_edges(inputs: SlicedInputs, spins: Array, own: Any, v: int, counter: Any, plane: int, size: int) -> Any:
    overflow = planes.in_every_word(0)
    at = u64(inputs.depth * v + plane)
    e, end = u64(inputs.ends[at]), u64(inputs.ends[at + u64(1)])
    while e != end:
        overflow = overflow | add_quad(inputs, spins, own, e, counter, plane, size)
        e += u64(QUAD)
    return overflow


@inline
def start_counter(inputs: SlicedInputs, state: SlicedState, sweep_key: int, v: int, counter: Any, size: int) -> None:
    """Load v's thresholds. With all 512 replicas they start at a whole byte."""
    thresholds = state.thresholds
    place = noise_place(sweep_key, v)
    row_bytes = 4 * ROW_PER_WORD * inputs.words
    if inputs.words == WORDS:
        for p in range(size):
            counter[p] = simd.load_bits_at_byte(thresholds, inputs.tables[v] + place + 4 * ROW_PER_WORD * WORDS * p)
    else:
        bit = place * (inputs.words >> 1)
        for p in range(size):
            byte = inputs.tables[v] + (bit >> 3) + row_bytes * p
            low = simd.load_bits_at_byte(thresholds, byte)
            high = simd.load_bits_at_byte(thresholds, byte + 4)
            counter[p] = planes.funnel(low, high, bit & 7)


@inline
def move(inputs: SlicedInputs, state: SlicedState, sweep_key: int, v: int, counter: Any, size: int) -> None:
    spins, first_word = state.spins, inputs.words * v
    simd.prefetch(spins, first_word + WORDS * AHEAD)
    own = simd.load_bits(spins, first_word)
    start_counter(inputs, state, sweep_key, v, counter, size)
    stays = add_edges(inputs, spins, own, v, counter, 0, size)
    if inputs.depth > 1:
        stays = stays | add_edges(inputs, spins, own, v, counter, 1, size)
    if inputs.depth == DEPTH:
        stays = stays | add_edges(inputs, spins, own, v, counter, 2, size)
    simd.store(spins, first_word, own ^ simd.without(planes.first_words(inputs.words), stays))


@inline
def sweep_run(inputs: SlicedInputs, state: SlicedState, sweep_key: int, run: int, size: int) -> None:
    """Move a run's vertices, whose order does not matter. A load that overlaps the last store would wait for it."""
    counter = planes.empty()
    apart = WORDS >> simd.first_bit(inputs.words)
    first, stop = i64(u32(inputs.runs[run])), i64(u32(inputs.runs[run + 1]))
    for lag in range(apart):
        v = first + lag
        while v < stop:
            move(inputs, state, sweep_key, u32(v), counter, size)
            v += apart


@subroutine
def sweep(inputs: SlicedInputs, state: SlicedState) -> None:
    sweep_key = random_word(state.at.key, state.at.step, SWEEP)
    for run in range(len(inputs.run_planes)):
        # A counter of a constant size stays in registers.
        size = i64(inputs.run_planes[run])
        if size == 3:
            sweep_run(inputs, state, sweep_key, run, 3)
        elif size == 4:
            sweep_run(inputs, state, sweep_key, run, 4)
        elif size == 5:
            sweep_run(inputs, state, sweep_key, run, 5)
        elif size == 6:
            sweep_run(inputs, state, sweep_key, run, 6)
        else:
            sweep_run(inputs, state, sweep_key, run, size)


@subroutine
def score_replicas(inputs: SlicedInputs, state: SlicedState) -> None:
    """Each replica's satisfied weight, which is its cut plus a constant."""
    zero = planes.in_every_word(0)
    total = planes.empty()
    partial = planes.empty()
    for p in range(planes.MOST):
        total[p] = zero
    for p in range(PARTIAL):
        partial[p] = zero
    burst = (1 << PARTIAL) - LINKS_AT_ONCE
    for plane in range(inputs.depth):
        end = inputs.link_ends[plane + 1]
        for first in range(inputs.link_ends[plane], end, burst):
            for link in range(first, min(first + burst, end), LINKS_AT_ONCE):
                eights = add_eight_links(inputs, state.spins, link, partial)
                more_eights = add_eight_links(inputs, state.spins, link + 8, partial)
                ripple(partial, 4, PARTIAL, add_bits(partial, 3, eights, more_eights))
            move_into(total, plane, partial)
    for p in range(planes.MOST):
        simd.store(state.totals, WORDS * p, total[p])
    for replica in range(len(state.scores)):
        score = 0
        for p in range(planes.MOST):
            score |= i64(state.totals[u64(WORDS * p + (replica >> 5))] >> (replica & 31) & 1) << p
        state.scores[replica] = score


@inline
def add_eight_links(inputs: SlicedInputs, spins: Array, link: int, counter: Any) -> Any:
    """Count them into the three lowest planes, and return the carry."""
    fours = add_four_links(inputs, spins, link, counter)
    return add_bits(counter, 2, fours, add_four_links(inputs, spins, link + 4, counter))


@inline
def add_four_links(inputs: SlicedInputs, spins: Array, link: int, counter: Any) -> Any:
    first = add_bits(counter, 0, holds(inputs, spins, link), holds(inputs, spins, link + 1))
    second = add_bits(counter, 0, holds(inputs, spins, link + 2), holds(inputs, spins, link + 3))
    return add_bits(counter, 1, first, second)


@inline
def holds(inputs: SlicedInputs, spins: Array, link: int) -> Any:
    """The replicas in which a link is satisfied."""
    at, links = u64(3 * link), inputs.links
    tail = simd.load_bits(spins, links[at])
    head = simd.load_bits(spins, links[at + u64(1)])
    return planes.odd(planes.in_every_word(links[at + u64(2)]), tail, head)


@inline
def move_into(total: Any, plane: int, partial: Any) -> None:
    carry = zero = planes.in_every_word(0)
    for p in range(PARTIAL):
        carry = add_bits(total, plane + p, partial[p], carry)
        partial[p] = zero
    ripple(total, plane + PARTIAL, planes.MOST, carry)


@subroutine
def resample(inputs: SlicedInputs, state: SlicedState, stage: int) -> None:
    """Resample as in `replicas.choose_replacements`. A replica's partner is some words and bits further on."""
    score_replicas(inputs, state)
    at = state.at
    scores = state.scores
    tolerance = state.schedule.tolerance[stage]
    partner = 1 + random_below(at.key, at.step, PARTNER, len(scores) - 1)
    for word in range(inputs.words):
        losers = 0
        for bit in range(32):
            replica = 32 * word + bit
            rival = (word + (partner >> 5) & inputs.words - 1) * 32 + (bit + partner) % 32
            margin = replicas.scaled(
                inputs.noise[random_below(at.key, at.step, PER_REPLICA + replica, NOISE_SIZE)], tolerance
            )
            losers |= i64(scores[rival] - scores[replica] > margin) << bit
        state.totals[word] = losers
    replace_replicas(inputs, state, simd.load_bits(state.totals, 0) & planes.first_words(inputs.words), partner)


@inline
def replace_replicas(inputs: SlicedInputs, state: SlicedState, replaced: Any, partner: int) -> None:
    """Overwrite the replaced replicas with their partners.

    A vertex's words are written out twice in a row, so that one load turns them around.

    That load is slow right after the stores, so several vertices are written out first.
    """
    spins = state.spins
    twice = state.totals
    words = inputs.words
    n = len(state.best)
    at_once = planes.MOST // 2
    for first in range(0, n, at_once):
        count = min(at_once, n - first)
        for i in range(count):
            own = simd.load_bits(spins, words * (first + i))
            simd.store(twice, 2 * WORDS * i, own)
            simd.store(twice, 2 * WORDS * i + words, own)
        for i in range(count):
            own = simd.load_bits(spins, words * (first + i))
            turned = simd.load_bits(twice, 2 * WORDS * i + (partner >> 5))
            rivals = planes.funnel(turned, turned, partner)
            simd.store(spins, words * (first + i), own ^ (own ^ rivals) & replaced)


@inline
def close_step(inputs: SlicedInputs, state: SlicedState) -> None:
    at = state.at
    if at.done == at.sweeps:
        score_replicas(inputs, state)
    if at.done < at.sweeps + at.merges:
        replica = replicas.take_best_replica(state.scores)[1]
        for v in range(len(state.guest)):
            state.guest[v] = state.spins[u64(inputs.words * v + (replica >> 5))] >> (replica & 31) & 1
    merging.merge(inputs.graph, state)


def kernel_for(words: int) -> Kernel:
    """The kernel for so many words a vertex. Only its CUDA twin is compiled for that number."""
    return Kernel(
        "maxcut_sliced",
        maxcut_sliced,
        hot=("thresholds",),
        scratch=("thresholds", "totals", "slices", *merging.SCRATCH),
        parallelism=512,
        divisible="slices",
        most_parts=2 * words,
        replica_bits=("spins",),
        macros=(("WORDS", words),),
    )


KERNEL = kernel_for(WORDS)
