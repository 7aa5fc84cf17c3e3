"""The annealers, as 64 separate Metropolis chains. Each yields its lanes after every sweep, then its result."""

from copy import deepcopy
from itertools import pairwise

import networkx
import numpy as np

from tests.references.common import LANES, MASK, NOISE_SIZE, STAGES, adjacency, below, cut, flip_gain, word

PER_VERTEX = 2 + LANES


def anneal(inputs, schedule, key, sweeps, lanes, sweep, score):
    noise, stage = inputs.noise.tolist(), -1
    for step in range(sweeps):
        previous, stage = stage, ((step + 1) * STAGES - 1) // sweeps
        if stage != previous and (tolerance := int(schedule.tolerance[stage])):
            scores, old, partner = [score(lane) for lane in lanes], deepcopy(lanes), 1 + below(key, step, 1, LANES - 1)
            for i in range(LANES):
                if (
                    scores[(i + partner) % LANES] - scores[i]
                    > noise[below(key, step, 2 + i, NOISE_SIZE)] * tolerance >> 19
                ):
                    lanes[i] = old[(i + partner) % LANES]
        sweep_key = word(key, step, 0)
        stride = (sweep_key >> 32 | sweep_key << 32 | 1) & MASK
        for i, lane in enumerate(lanes):

            def accepts(v, loss, i=i, stage=stage, sweep_key=sweep_key, stride=stride):
                offset = ((sweep_key + v * stride) ** 2 & MASK) >> 53
                temperature = int(schedule.temperature[stage, inputs.tables[v] // (NOISE_SIZE + LANES)])
                return loss <= noise[offset + i] * temperature >> 19

            sweep(lane, accepts, lambda v, i=i, step=step: word(key, step, PER_VERTEX + v) >> i & 1)
        yield [lane["labels"] for lane in lanes]


def random_lanes(key, n):
    return [
        {"labels": [word(key, 0, PER_VERTEX + v) >> i & 1 for v in range(n)], "integral": [0]} for i in range(LANES)
    ]


def maxcut(inputs, schedule, key, sweeps, merges):
    graph = adjacency(inputs.graph)
    lanes, best = random_lanes(key, len(graph)), [0] * len(graph)

    def sweep(lane, accepts, _):
        for v in range(len(graph)):
            lane["labels"][v] ^= accepts(v, -flip_gain(graph, lane["labels"], v))

    yield from anneal(inputs, schedule, key, sweeps, lanes, sweep, lambda lane: cut(graph, lane["labels"]))
    yield merged(graph, key, best, [lane["labels"] for lane in lanes], range(sweeps, sweeps + merges))


def merged(graph, key, best, lanes, steps):
    """`best` with one of the best lanes folded into it at each step."""
    whole = networkx.from_dict_of_lists(dict(enumerate(graph)))
    for step, sides in zip(steps, sorted(lanes, key=lambda sides: -cut(graph, sides)), strict=False):
        differs = [a ^ b for a, b in zip(sides, best, strict=True)]
        for kind in (1, 0):
            for piece in networkx.connected_components(whole.subgraph(v for v in whole if differs[v] == kind)):
                flipped = [side ^ (v in piece) for v, side in enumerate(best)]
                gain = cut(graph, flipped) - cut(graph, best)
                best = flipped if gain > 0 or (gain == 0 and word(key, step, PER_VERTEX + min(piece)) & 1) else best
    return best


def steer(inputs, lane, shore, overload, lowest):
    def clamp(price):
        return min(max(price, lowest << 24), inputs.max_price << 24)

    lane["integral"][shore] = clamp(lane["integral"][shore] + (overload * inputs.stiffness >> inputs.inertia))
    return (clamp(lane["integral"][shore] + overload * inputs.stiffness) + (1 << 23)) >> 24


def bisection(inputs, schedule, key, sweeps, _):
    graph, loads = adjacency(inputs.graph), inputs.loads.tolist()
    lanes = random_lanes(key, len(graph))

    def overload(sides):
        tilt = sum(load if side else -load for load, side in zip(loads, sides, strict=True))
        return tilt - min(max(tilt, -inputs.limit), inputs.limit)

    def sweep(lane, accepts, _):
        sides = lane["labels"]
        for begin, end in pairwise(inputs.chunks.tolist()):
            price = steer(inputs, lane, 0, overload(sides), -inputs.max_price)
            for v in range(begin, end):
                sides[v] ^= accepts(v, flip_gain(graph, sides, v) + price * loads[v] * (-1 if sides[v] else 1))

    def score(lane):
        return -cut(graph, lane["labels"]) - abs(overload(lane["labels"]) * (lane["integral"][0] >> 24)) // 2

    yield from anneal(inputs, schedule, key, sweeps, lanes, sweep, score)
    yield max(lanes, key=score)["labels"]


def separator(inputs, schedule, key, sweeps, _):
    graph, loads = adjacency(inputs.graph), inputs.loads.tolist()
    lanes = [{"labels": [2] * len(graph), "integral": [0, 0]} for _ in range(LANES)]

    def clashes(labels, v, shore):
        return sum(w for u, w in graph[v].items() if labels[u] == 1 - shore)

    def sweep(lane, accepts, coin):
        labels = lane["labels"]
        for begin, end in pairwise(inputs.chunks.tolist()):
            prices = [
                steer(inputs, lane, s, labels.count(s) - inputs.limit, (s - 1) * inputs.max_price) for s in (0, 1)
            ]
            for v in range(begin, end):
                shore = coin(v) if labels[v] == 2 else labels[v]
                worth = loads[v] - prices[shore] - clashes(labels, v, shore)
                if accepts(v, -worth if labels[v] == 2 else worth):
                    labels[v] = shore if labels[v] == 2 else 2

    def score(lane):
        labels = lane["labels"]
        ashore = sum(loads[v] - (label == 0) * clashes(labels, v, 0) for v, label in enumerate(labels) if label != 2)
        return ashore - sum((labels.count(s) - inputs.limit) * (lane["integral"][s] >> 24) for s in (0, 1))

    yield from anneal(inputs, schedule, key, sweeps, lanes, sweep, score)
    yield max(lanes, key=score)["labels"]


def sliced(inputs, schedule, key, sweeps):
    """The bit-sliced annealer's 512 chains, each of which compares a loss with a threshold of its own."""
    graph, noise, lane = adjacency(inputs.graph), inputs.noise.astype(np.int64), np.arange(512)
    strengths = [sum(map(abs, row.values())) for row in graph]
    bands = dict(zip(inputs.table_strengths.tolist(), inputs.table_bands.tolist(), strict=True))
    sides = np.array(
        [[word(key, 0, PER_VERTEX + 16 * v + i // 32) >> i % 32 & 1 for i in range(512)] for v in range(len(graph))]
    )
    stage = -1
    for step in range(sweeps):
        previous, stage = stage, ((step + 1) * STAGES - 1) // sweeps
        if stage != previous and (tolerance := int(schedule.tolerance[stage])):
            scores = np.array([cut(graph, one) for one in sides.T.tolist()])
            partner = 1 + below(key, step, 1, 511)
            rivals = (lane // 32 + partner // 32) % 16 * 32 + (lane + partner) % 32
            margins = [int(noise[below(key, step, 2 + i, 4096)]) * tolerance >> 19 for i in range(512)]
            sides = np.where(scores[rivals] - scores > margins, sides[:, rivals], sides)
        sweep_key, turn = word(key, step, 0), below(key, stage, -1, 4096)
        for v, row in enumerate(graph):
            offset = turn + 8 * ((sweep_key + v * (sweep_key >> 32 | 1)) ** 2 % 2**32 >> 23)
            losses = sum(np.where(sides[u] == sides[v], -w, w) for u, w in row.items())
            sides[v] ^= losses <= noise[offset + lane] * int(schedule.temperature[stage, bands[strengths[v]]]) >> 19
        yield sides
