"""The searches of a single chain, with every gain recounted from scratch. Each yields its bits after every step."""

from itertools import count, pairwise

import numpy as np

from tests.references.common import MASK, STAGES, below, word

PER_VERTEX = 66


def value(matrix, bits):
    x = np.array(bits, np.int64)
    return int(matrix.slopes[: len(x)].astype(np.int64) @ x - x @ matrix.rows[:, : len(x)].astype(np.int64) @ x)


def gain(matrix, bits, changed):
    return value(matrix, [bit ^ (v in changed) for v, bit in enumerate(bits)]) - value(matrix, bits)


def stages(inputs, temperatures, key, sweeps):
    """For each sweep, the loss that is allowed at each place of the table, and to each variable in turn."""
    for step in range(sweeps):
        temperature = int(temperatures[((step + 1) * STAGES - 1) // sweeps, 0])
        table, sweep_key = [noise * temperature >> 19 for noise in inputs.noise.tolist()], word(key, step, 0)
        stride = (sweep_key >> 32 | sweep_key << 32 | 1) & MASK
        offsets = [((sweep_key + first * stride) ** 2 & MASK) >> 53 for first in range(0, 256, 64)]
        yield step, table, [table[offset + lane] for offset in offsets for lane in range(64)]


def flips(inputs, temperatures, key, sweeps, bits):
    bits = [word(key, 0, PER_VERTEX + v) & 1 for v in range(len(bits))]
    for _, _, allowed in stages(inputs, temperatures, key, sweeps):
        for v in range(len(bits)):
            bits[v] ^= gain(inputs.matrix, bits, {v}) >= -allowed[v]
        yield bits


def swaps(inputs, temperatures, key, sweeps, bits):
    groups = [inputs.grouped[first:][:size].tolist() for first, size in zip(inputs.firsts, inputs.sizes, strict=True)]
    movers, columns = [v for v, bit in enumerate(bits) if bit or len(groups[v]) == 1], inputs.columns.tolist()
    for step, table, _ in stages(inputs, temperatures, key, sweeps):
        for proposal in range(len(bits)):
            draw = word(key, step, PER_VERTEX + proposal)
            old = movers[(draw >> 11 & 0x3FFFFFF) * len(movers) >> 26]
            new = groups[old][(draw >> 37 & 0x3FFFFFF) * len(groups[old]) >> 26]
            if len(groups[old]) > 1 and bits[new]:
                continue
            moves = {old: new}
            for other in movers:
                if columns[other] == columns[new] != -1:
                    moves[other] = next(v for v in groups[other] if columns[v] == columns[old])
            if gain(inputs.matrix, bits, changed := {*moves, *moves.values()}) >= -table[draw & 2047]:
                bits, movers = [bit ^ (v in changed) for v, bit in enumerate(bits)], [moves.get(v, v) for v in movers]
        yield bits


def tabu(inputs, key, bits):
    free_at, best, width = [0] * len(bits), value(inputs.matrix, bits), len(inputs.matrix.slopes)
    for step in count():
        now, first = value(inputs.matrix, bits), 64 * below(key, step, 0, width // 64)
        gains = {v: gain(inputs.matrix, bits, {v}) for v in range(len(bits))}
        allowed = [v for v in gains if free_at[v] <= step or now + gains[v] > max(best, now)]
        v = min(allowed, key=lambda v: (-gains[v], v < first, v))
        best = max(best, now) if gains[v] < 0 else best
        bits[v] ^= 1
        free_at[v] = step + 1 + inputs.tenure + below(key, step, 1, inputs.spread)
        yield bits


def sets(inputs, temperatures, key, sweeps, bits):
    around = [inputs.neighbors[first:last].tolist() for first, last in pairwise(inputs.offsets)]
    loads, inside, room = inputs.loads.tolist(), set(), max(map(len, around)) + 256

    def weight(vertices):
        return sum(loads[v] for v in vertices)

    def insert(v, chosen, log):
        log += [u for u in around[v] if u in chosen] + [v]
        return chosen - set(around[v]) | {v}

    for step, _, allowed in stages(inputs, temperatures, key, sweeps):
        for v in range(len(bits)):
            coins = [word(key, step, PER_VERTEX + v // 64 * 64 + i) >> v % 64 & 1 for i in range(inputs.rarity)]
            first = loads[v] - weight(inside & set(around[v]))
            if v in inside or not (first > 0 or (coins[0] and first >= -allowed[v]) or all(coins)):
                continue
            trial = insert(v, inside, log := [])
            for u in log:
                for x in () if u in trial else around[u]:
                    fits = x not in trial and v not in around[x] and len(log) + len(around[x]) < room
                    if fits and loads[x] > weight(trial & set(around[x])):
                        trial = insert(x, trial, log)
            inside = trial if weight(trial) - weight(inside) >= -allowed[v] else inside
        yield [int(v in inside) for v in range(len(bits))]
