"""The searches of constrained models, with every score and every row's sum recounted from scratch."""

from itertools import count

import numpy as np

from tests.references.chains import PER_VERTEX, stages
from tests.references.common import below, word


def dense(lists, width):
    matrix = np.zeros((len(lists.offsets) - 1, width), object)
    matrix[np.repeat(np.arange(len(matrix)), np.diff(lists.offsets)), lists.neighbors] = lists.weights.tolist()
    return matrix


def pick(choices, draw, bits=26):
    return choices[draw % 2**bits * len(choices) >> bits]


def anneal(inputs, temperatures, key, sweeps, values):
    """Yields the values and the prices after each sweep."""
    n, spans, places = len(values), inputs.spans.tolist(), inputs.places.tolist()
    couplers = inputs.matrix.reshape(n, n).astype(object) if len(inputs.matrix) else dense(inputs.couplers, n)
    rows, prices, x = dense(inputs.rows, n), inputs.first_prices.astype(object), np.array(values, object)
    members = [part.tolist() for part in np.split(inputs.rows.neighbors, inputs.rows.offsets[1:-1])]
    actives = [v for v in range(n) if x[v]]

    def score(x):
        return inputs.linear.astype(object) @ x + inputs.squares.astype(object) @ x**2 + x @ couplers @ x // 2

    def violations(x):
        excess = np.maximum(np.maximum(rows @ x - inputs.high, inputs.low - rows @ x), 0)
        return -(-excess // 2 ** inputs.shifts.astype(object))

    def propose(draw, more):
        """Each variable that changes, with its step; none if the proposal is void."""
        kind, v = draw >> 11 & 3, pick(range(n), draw >> 13)
        v = pick(actives, more) if (kind >= 2 or inputs.is_bound[v]) and actives else v
        size = max(1, spans[v] >> (draw >> 41 & 15)) if draw >> 40 & 1 else 1
        step = -min(size, x[v]) if x[v] == spans[v] or (x[v] and draw >> 39 & 1) else min(size, spans[v] - x[v])
        own = np.flatnonzero(rows[:, v]).tolist()
        if not inputs.is_bound[v] and (kind == 0 or not own):
            return [(v, step)]
        if places[v] >= 0 and step < 0:
            is_tight = inputs.low[places[v]] == rows[places[v]] @ x == inputs.high[places[v]]
            if more >> 52 & (15 if is_tight else 1):
                return exchange(v, pick(actives, more >> 26))
        row = inputs.groups[v] if inputs.is_bound[v] else pick(own, draw >> 48, 16)
        u, answer = pick(members[row], more >> 26), -step
        if not inputs.is_bound[v]:
            change, unit = step * rows[row, v], rows[row, u]
            size = max(1, (abs(change) + abs(unit) // 2) // abs(unit))
            answer = -min(size, x[u]) if change * unit > 0 else min(size, spans[u] - x[u])
        is_legal = u != v and answer and 0 <= x[u] + answer <= spans[u] and inputs.is_bound[u] == inputs.is_bound[v]
        return [(v, step), (u, answer)] if is_legal else []

    def exchange(v, u):
        if places[u] < 0 or inputs.groups[u] == inputs.groups[v]:
            return []
        cells = [[w for w in members[inputs.groups[a]] if places[w] == places[b]][-1:] for a, b in ((v, u), (u, v))]
        is_legal = all(cell and not x[cell[0]] for cell in cells)
        return [(v, -1), (cells[0][0], 1), (u, -1), (cells[1][0], 1)] if is_legal else []

    for sweep, table, _ in stages(inputs, temperatures, key, sweeps):
        for proposal in range(n):
            draw, more = (word(key, sweep, PER_VERTEX + 2 * proposal + i) for i in (0, 1))
            move, y = propose(draw, more), x.copy()
            for v, step in move:
                y[v] += step
            if move and score(y) - score(x) - prices @ (violations(y) - violations(x)) >= -table[draw & 2047]:
                for v, _ in move:
                    if not x[v]:
                        actives.append(v)
                    if not y[v]:
                        actives[actives.index(v)] = actives[-1]
                        actives.pop()
                x = y
        left, pace = sweeps - sweep, min(6 * 2**16 // sweeps + 4, 2**15)
        rise = min(max(pace, 4 * 2**16 // left), 2**16)
        drift = rise // 2 if 16 * left <= sweeps + 32 else -(pace * left // (4 * sweeps))
        changes = np.where(violations(x) > 0, prices * rise // 2**16 + 1, -(-prices * drift // 2**16))
        prices = np.minimum(prices + changes, inputs.max_price)
        yield x.tolist(), prices.tolist()


def weighting(inputs, at, bits):
    """Yields the bits and the prices after each step of the tabu search."""
    n, key = len(bits), int(at["key"])
    tenure, spread, rise, fall, bump = (int(at[name]) for name in ("tenure", "spread", "rise", "fall", "bump"))
    couplers = inputs.matrix.reshape(n, n).astype(object) if len(inputs.matrix) else dense(inputs.couplers, n)
    rows, prices, x = dense(inputs.rows, n), inputs.first_prices.astype(object), np.array(bits, object)
    free_at, epoch = [0] * n, []

    def violations(x):
        excess = np.maximum(np.maximum(rows @ x - inputs.high, inputs.low - rows @ x), 0)
        return -(-excess // 2 ** inputs.shifts.astype(object))

    def priced_score(x):
        return inputs.linear.astype(object) @ x + x @ couplers @ x // 2 - prices @ violations(x)

    for step in count():
        first, flipped = 64 * below(key, step, 0, -(-n // 64)), x ^ np.eye(n, dtype=int)
        v = min((v for v in range(n) if free_at[v] <= step), key=lambda v: (-priced_score(flipped[v]), v < first, v))
        x, free_at[v] = flipped[v], step + 1 + tenure + below(key, step, 1, spread)
        epoch.append(violations(x) > 0)
        if len(epoch) == 16:
            infeasible, blames = int(np.any(epoch, axis=1).sum()), np.sum(epoch, axis=0).astype(object)
            drift = rise * infeasible - fall * (16 - infeasible)
            extra = sum(prices) // len(prices) * bump // 2**16 * infeasible // max(sum(blames), 1) + 1
            prices, epoch = np.minimum(prices - (-prices * drift // 2**16) + extra * blames, inputs.max_price), []
        yield x.tolist(), prices.tolist()
