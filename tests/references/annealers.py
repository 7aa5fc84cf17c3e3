"""The annealers, as 64 separate Metropolis chains. Each yields its replicas after every sweep, then its result."""

from copy import deepcopy
from itertools import pairwise

import networkx
import numpy as np

from tests.references.common import MASK, NOISE_SIZE, REPLICAS, STAGES, adjacency, below, cut, flip_gain, word

PER_VERTEX = 2 + REPLICAS


def anneal(inputs, schedule, key, sweeps, replicas, sweep, score):
    noise, stage = inputs.noise.tolist(), -1
    for step in range(sweeps):
        previous, stage = stage, ((step + 1) * STAGES - 1) // sweeps
        if stage != previous and (tolerance := int(schedule.tolerance[stage])):
            scores, old, partner = (
                [score(replica) for replica in replicas],
                deepcopy(replicas),
                1 + below(key, step, 1, REPLICAS - 1),
            )
            for i in range(REPLICAS):
                if (
                    scores[(i + partner) % REPLICAS] - scores[i]
                    > noise[below(key, step, 2 + i, NOISE_SIZE)] * tolerance >> 19
                ):
                    replicas[i] = old[(i + partner) % REPLICAS]
        sweep_key = word(key, step, 0)
        stride = (sweep_key >> 32 | sweep_key << 32 | 1) & MASK
        for i, replica in enumerate(replicas):

            def accepts(v, loss, i=i, stage=stage, sweep_key=sweep_key, stride=stride):
                offset = ((sweep_key + v * stride) ** 2 & MASK) >> 53
                temperature = int(schedule.temperature[stage, inputs.tables[v] // (NOISE_SIZE + REPLICAS)])
                return loss <= noise[offset + i] * temperature >> 19

            sweep(replica, accepts, lambda v, i=i, step=step: word(key, step, PER_VERTEX + v) >> i & 1)
        yield [replica["labels"] for replica in replicas]


def random_replicas(key, n):
    return [
        {"labels": [word(key, 0, PER_VERTEX + v) >> i & 1 for v in range(n)], "integral": [0]} for i in range(REPLICAS)
    ]


def maxcut(inputs, schedule, key, sweeps, merges):
    graph = adjacency(inputs.graph)
    replicas, best = random_replicas(key, len(graph)), [0] * len(graph)

    def sweep(replica, accepts, _):
        for v in range(len(graph)):
            replica["labels"][v] ^= accepts(v, -flip_gain(graph, replica["labels"], v))

    yield from anneal(inputs, schedule, key, sweeps, replicas, sweep, lambda replica: cut(graph, replica["labels"]))
    yield merged(graph, key, best, [replica["labels"] for replica in replicas], range(sweeps, sweeps + merges))


def merged(graph, key, best, replicas, steps):
    """`best` with one of the best replicas folded into it at each step."""
    whole = networkx.from_dict_of_lists(dict(enumerate(graph)))
    for step, sides in zip(steps, sorted(replicas, key=lambda sides: -cut(graph, sides)), strict=False):
        differs = [a ^ b for a, b in zip(sides, best, strict=True)]
        for kind in (1, 0):
            for piece in networkx.connected_components(whole.subgraph(v for v in whole if differs[v] == kind)):
                flipped = [side ^ (v in piece) for v, side in enumerate(best)]
                gain = cut(graph, flipped) - cut(graph, best)
                best = flipped if gain > 0 or (gain == 0 and word(key, step, PER_VERTEX + min(piece)) & 1) else best
    return best


def hubo(inputs, schedule, key, sweeps):
    """Yields the replicas and the best score after every sweep."""
    terms, n = inputs.terms, len(inputs.tables)
    listed = [
        (terms.literals[first:end].tolist(), gain)
        for (first, end), gain in zip(pairwise(terms.offsets), terms.gains.tolist(), strict=True)
    ]
    own = [[term for term in listed if v in [literal // 2 for literal in term[0]]] for v in range(n)]

    def score(bits, some=listed):
        truths = [([bits[literal // 2] != literal % 2 for literal in literals], gain) for literals, gain in some]
        return sum(gain * (sum(truth) % 2 if terms.is_parity else all(truth)) for truth, gain in truths)

    def sweep(replica, accepts, _):
        bits = replica["labels"]
        for v in range(n):
            flipped = [bit ^ (u == v) for u, bit in enumerate(bits)]
            bits[v] ^= accepts(v, score(bits, own[v]) - score(flipped, own[v]))

    replicas = random_replicas(key, n)
    best = max(score(replica["labels"]) for replica in replicas)
    for states in anneal(inputs, schedule, key, sweeps, replicas, sweep, lambda replica: score(replica["labels"])):
        scores = [score(bits) for bits in states]
        best = max(best, *scores)
        yield states, scores, best


def steer(inputs, replica, shore, overload, lowest):
    def clamp(price):
        return min(max(price, lowest << 24), inputs.max_price << 24)

    replica["integral"][shore] = clamp(replica["integral"][shore] + (overload * inputs.stiffness >> inputs.inertia))
    return (clamp(replica["integral"][shore] + overload * inputs.stiffness) + (1 << 23)) >> 24


def bisection(inputs, schedule, key, sweeps, _):
    graph, loads = adjacency(inputs.graph), inputs.loads.tolist()
    replicas = random_replicas(key, len(graph))

    def overload(sides):
        tilt = sum(load if side else -load for load, side in zip(loads, sides, strict=True))
        return tilt - min(max(tilt, -inputs.limit), inputs.limit)

    def sweep(replica, accepts, _):
        sides = replica["labels"]
        for begin, end in pairwise(inputs.chunks.tolist()):
            price = steer(inputs, replica, 0, overload(sides), -inputs.max_price)
            for v in range(begin, end):
                sides[v] ^= accepts(v, flip_gain(graph, sides, v) + price * loads[v] * (-1 if sides[v] else 1))

    def score(replica):
        return -cut(graph, replica["labels"]) - abs(overload(replica["labels"]) * (replica["integral"][0] >> 24)) // 2

    yield from anneal(inputs, schedule, key, sweeps, replicas, sweep, score)
    yield max(replicas, key=score)["labels"]


def separator(inputs, schedule, key, sweeps, _):
    graph, loads = adjacency(inputs.graph), inputs.loads.tolist()
    replicas = [{"labels": [2] * len(graph), "integral": [0, 0]} for _ in range(REPLICAS)]

    def clashes(labels, v, shore):
        return sum(w for u, w in graph[v].items() if labels[u] == 1 - shore)

    def sweep(replica, accepts, coin):
        labels = replica["labels"]
        for begin, end in pairwise(inputs.chunks.tolist()):
            prices = [
                steer(inputs, replica, s, labels.count(s) - inputs.limit, (s - 1) * inputs.max_price) for s in (0, 1)
            ]
            for v in range(begin, end):
                shore = coin(v) if labels[v] == 2 else labels[v]
                worth = loads[v] - prices[shore] - clashes(labels, v, shore)
                if accepts(v, -worth if labels[v] == 2 else worth):
                    labels[v] = shore if labels[v] == 2 else 2

    def score(replica):
        labels = replica["labels"]
        in_shore = sum(loads[v] - (label == 0) * clashes(labels, v, 0) for v, label in enumerate(labels) if label != 2)
        return in_shore - sum((labels.count(s) - inputs.limit) * (replica["integral"][s] >> 24) for s in (0, 1))

    yield from anneal(inputs, schedule, key, sweeps, replicas, sweep, score)
    yield max(replicas, key=score)["labels"]


def sliced(inputs, schedule, key, sweeps):
    """The bit-sliced annealer's chains, each of which compares a loss with a threshold of its own."""
    words, width, apart = inputs.words, 32 * inputs.words, 16 // inputs.words
    graph, dealt, replica = adjacency(inputs.graph), inputs.noise.astype(np.int64), np.arange(width)
    noise = dealt.reshape(apart, -1).T.ravel()
    strengths = [sum(map(abs, row.values())) for row in graph]
    bands = dict(zip(inputs.table_strengths.tolist(), inputs.table_bands.tolist(), strict=True))
    starts = [
        [word(key, 0, PER_VERTEX + words * v + i // 32) >> i % 32 & 1 for i in range(width)] for v in range(len(graph))
    ]
    sides = np.array(starts)
    stage = -1
    for step in range(sweeps):
        previous, stage = stage, ((step + 1) * STAGES - 1) // sweeps
        if stage != previous and (tolerance := int(schedule.tolerance[stage])):
            scores = np.array([cut(graph, one) for one in sides.T.tolist()])
            partner = 1 + below(key, step, 1, width - 1)
            rivals = (replica // 32 + partner // 32) % words * 32 + (replica + partner) % 32
            margins = [int(dealt[below(key, step, 2 + i, 4096)]) * tolerance >> 19 for i in range(width)]
            sides = np.where(scores[rivals] - scores > margins, sides[:, rivals], sides)
        sweep_key, turn = word(key, step, 0), below(key, stage, -1, 4096)
        for v, row in enumerate(graph):
            offset = turn + 8 * ((sweep_key + v * (sweep_key >> 32 | 1)) ** 2 % 2**32 >> 23)
            losses = sum(np.where(sides[u] == sides[v], -w, w) for u, w in row.items())
            temperature = int(schedule.temperature[stage, bands[strengths[v]]])
            sides[v] ^= losses <= noise[offset + apart * replica] * temperature >> 19
        yield sides


def traded(trajectories, mirror):
    """Each is a list of replicas. Of every 64, the last 32 change places with those of the mirrored trajectory."""
    return [
        [trajectories[(mirror - i) % len(trajectories) if r % 64 >= 32 else i][r] for r in range(len(own))]
        for i, own in enumerate(trajectories)
    ]
