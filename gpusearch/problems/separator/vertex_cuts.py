"""A separator as a cut of a network, in which each vertex is an arc of its own weight, from an entry to an exit.

A vertex is in shore 0 if both are on the source side, in shore 1 if neither is, and otherwise in the separator.
"""

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.separator.refinement import Level
from gpusearch.problems.separator.repair import SEPARATOR
from gpusearch.search import flow
from gpusearch.search.multilevel.corridors import Corridor, Recut, balanced_cut


def recut(level: Level, labels: Array, corridor: Corridor) -> Recut:
    vertices, tails, heads, _ = corridor
    loads = level.loads[vertices]
    is_between = labels[vertices] == SEPARATOR
    uncuttable = int(loads @ is_between) + 1
    if uncuttable * 4 * (len(tails) + len(vertices)) > flow.MOST_CAPACITY:
        return None
    # The separator's entries all come before its exits, so that it is the cut after the first `middle` nodes.
    before = np.count_nonzero(labels[vertices] == 0)
    between = np.count_nonzero(is_between)
    places = np.arange(len(vertices))
    middle = int(2 * before + between)
    entries = np.where(is_between, before + places, 2 * places)
    exits = entries + np.where(is_between, between, 1)

    excess = np.zeros(2 * len(vertices), np.int64)
    sizes = np.zeros((2, 2 * len(vertices)), np.int64)
    excess[entries[tails[heads == -1]]], excess[exits[tails[heads == -2]]] = uncuttable, -uncuttable
    sizes[0, exits] = sizes[1, entries] = level.sizes[vertices]
    tails, heads = tails[heads >= 0], heads[heads >= 0]
    net = flow.network(
        excess,
        np.concatenate([entries, entries[tails], entries[heads]]),
        np.concatenate([exits, exits[heads], exits[tails]]),
        np.concatenate([loads, np.zeros(2 * len(tails), np.int64)]),
        np.full(len(loads) + 2 * len(tails), uncuttable),
    )
    yield net.scan_cost
    is_first = yield from balanced_cut(net, middle, sizes, corridor.outside(labels, level.sizes), level.limit)
    return None if is_first is None else np.select([is_first[exits], is_first[entries]], [0, SEPARATOR], 1)
