"""Branch and bound for the heaviest clique, with a colouring as the bound, after Tomita and San Segundo.

Vertices of one colour conflict, so a clique has at most the heaviest of each. A node colours its candidates, and
branches on them from the last, for as long as the colours up to there could beat the best. The stack is in arrays,
so that the search can pause.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import inline, kernel, subroutine, u64
from gpusearch.backends.kernels import counters
from gpusearch.backends.rng import random_below
from gpusearch.graph import Array
from gpusearch.search.stepping import STEP_WORK

COUNTERS = counters("depth best_score best_size work")
PROBES = 60
LARGEST = 4096


class Tree(NamedTuple):
    """The state of the depth-first search, from which it can go on after a pause."""

    at: Any
    conflicts: Array
    loads: Array
    candidates: Array
    """A set for each depth."""
    weights: Array
    """Of the clique at each depth."""
    path: Array
    starts: Array
    """Where the branches of each depth start in `branches` and `limits`."""
    ends: Array
    branches: Array
    limits: Array
    uncoloured: Array
    free: Array
    best: Array


def heaviest_clique(
    conflicts: Array, loads: Array, floor: int, allowance: float
) -> Generator[int, None, tuple[bool, Array | None]]:
    """Whether the search was completed, and the heaviest clique above `floor` if it found one.

    It gives up when it has done the work that is allowed, or at once if random probes say that it would.
    """
    n = len(conflicts)
    order, conflicts = _smallest_last(conflicts)
    words = conflicts.shape[1]
    counts = (np.zeros(n + 2, np.int64) for _ in range(4))
    arena = (np.empty(n * (n + 1) // 2 + 1, np.int64) for _ in range(2))
    spare = np.zeros(words, np.int64), np.zeros(words, np.int64), np.zeros(n, np.int64)
    sets = np.zeros((n + 2, words), np.int64)
    tree = Tree._make([np.zeros((), COUNTERS)[()], conflicts, loads[order], sets, *counts, *arena, *spare])
    tree.at["best_score"], spent, estimate = floor, 0, 0.0
    yield 50_000 + 4000 * n + 5 * n * n
    for probe in range(PROBES if n > 40 else 0):
        estimate += _probe(tree, probe) / PROBES
        yield int(tree.at["work"])
        if estimate > allowance:
            return False, None
    _open_root(tree)
    while tree.at["depth"] >= 0 and spent <= allowance:
        _search(tree, STEP_WORK)
        spent += int(tree.at["work"])
        yield int(tree.at["work"])
    size = tree.at["best_size"]
    return bool(tree.at["depth"] < 0), order[tree.best[:size]] if size else None


def _smallest_last(conflicts: Array) -> tuple[Array, Array]:
    """An order in which each vertex has the most conflicts with those before it; and the matrix in that order."""
    n = len(conflicts)
    table = np.unpackbits(conflicts.view(np.uint8), axis=1, count=n, bitorder="little")
    counts = table.sum(axis=1, dtype=np.int32)
    order = np.empty(n, np.int64)
    for place in reversed(range(n)):
        order[place] = v = counts.argmax()
        counts -= table[v]
        counts[v] = -1
    padded = np.pad(table[order][:, order], ((0, 0), (0, -n % 64)))
    return order, np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.int64)


@kernel
def _search(tree: Tree, work: int) -> None:
    at = tree.at
    at.work = 0
    while at.depth >= 0 and at.work < work:
        last = tree.ends[at.depth] - 1
        if last < tree.starts[at.depth] or tree.weights[at.depth] + tree.limits[last] <= at.best_score:
            at.depth -= 1
        else:
            _descend(tree, _next_branch(tree))


@kernel
def _probe(tree: Tree, key: int) -> float:
    """Knuth's estimate of the whole tree's work, from one random path to a leaf."""
    at, total, nodes = tree.at, 0.0, 1.0
    at.work = 0
    _start(tree)
    while tree.ends[at.depth] > tree.starts[at.depth]:
        count = tree.ends[at.depth] - tree.starts[at.depth]
        before = at.work
        for _ in range(random_below(key, at.depth, 0, count)):
            _next_branch(tree)
        _descend(tree, _next_branch(tree))
        nodes *= count
        total += nodes * (at.work - before)
    return total


@kernel
def _open_root(tree: Tree) -> None:
    _start(tree)


@inline
def _start(tree: Tree) -> None:
    tree.at.depth = 0
    for v in range(len(tree.loads)):
        tree.candidates[0, v >> 6] |= 1 << (v & 63)
    _colour(tree)


@inline
def _next_branch(tree: Tree) -> int:
    depth = tree.at.depth
    tree.ends[depth] -= 1
    v = tree.branches[tree.ends[depth]]
    tree.candidates[depth, v >> 6] &= ~(1 << (v & 63))
    return v


@inline
def _descend(tree: Tree, v: int) -> None:
    at = tree.at
    tree.path[at.depth] = v
    at.depth += 1
    for word in range(len(tree.free)):
        tree.candidates[at.depth, word] = tree.candidates[at.depth - 1, word] & ~tree.conflicts[v, word]
    tree.weights[at.depth], tree.starts[at.depth] = tree.weights[at.depth - 1] + tree.loads[v], tree.ends[at.depth - 1]
    if tree.weights[at.depth] > at.best_score:
        at.best_score, at.best_size = tree.weights[at.depth], at.depth
        for i in range(at.depth):
            tree.best[i] = tree.path[i]
    _colour(tree)


@subroutine
def _colour(tree: Tree) -> None:
    """List as branches the candidates whose colouring bound could still beat the best clique."""
    at = tree.at
    words = u64(len(tree.free))
    uncoloured = tree.uncoloured
    free = tree.free
    needed = at.best_score - tree.weights[at.depth]
    listed = u64(tree.starts[at.depth])
    left = total = 0
    for word in range(words):
        uncoloured[word] = tree.candidates[at.depth, word]
        left += simd.count_bits(uncoloured[word])
    at.work += 40 + left * (8 + len(free))
    while left:
        heaviest = 0
        for word in range(words):
            free[word] = uncoloured[word]
        for word in range(words):
            bits = free[word]
            while bits:
                v = u64(word << u64(6)) + u64(simd.first_bit(bits))
                uncoloured[word] ^= bits & -bits
                bits &= tree.conflicts[v, word]
                for later in range(word + u64(1), words):
                    free[later] &= tree.conflicts[v, later]
                heaviest = max(heaviest, tree.loads[v])
                left = left - 1
                tree.branches[listed], tree.limits[listed] = v, total + heaviest
                listed += u64(total + heaviest > needed)
        total += heaviest
    tree.ends[at.depth] = listed
