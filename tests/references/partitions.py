"""τ-EO and the separator's ITS. Each yields its labels and its best score after every step."""

import math
from itertools import count

from tests.references.common import adjacency, below, best_allowed, best_move, cut

NO_SCORE = -(2**63)


def eo(inputs, key, sides):
    graph, n, loads = adjacency(inputs.graph), len(sides), inputs.loads.tolist()

    def bucket(v):
        bad = sum(abs(w) for u, w in graph[v].items() if (sides[u] != sides[v]) == (w > 0))
        strength = sum(map(abs, graph[v].values()))
        return (strength - bad) * 31 // strength if bad else 31

    def draw(step, number):
        odds = below(key, step, 2 * number, 2**31)
        rank = min(sum(limit <= odds for limit in inputs.rank_odds.tolist()), n - 1)
        peers = sorted((sides[v], v) for v in range(n) if buckets[v] == sorted(buckets)[rank])
        return peers[below(key, step, 2 * number + 1, len(peers))][1]

    def heavy_side():
        weights = [sum(load for load, x in zip(loads, sides, strict=True) if x == side) for side in (0, 1)]
        return weights.index(max(weights)) if max(weights) > inputs.capacity else None

    best = -cut(graph, sides) if heavy_side() is None else NO_SCORE
    for step in count():
        buckets = [bucket(v) for v in range(n)]
        v = draw(step, 0)
        movers = [v, *next(([u] for number in range(1, 64) if sides[u := draw(step, number)] != sides[v]), [])]
        if heavy_side() is not None:
            movers = [u for u in movers if sides[u] == heavy_side()]
        elif inputs.singles and below(key, step, 128, 2):
            movers = [v]
        for u in movers:
            sides[u] ^= 1
        best = max(best, -cut(graph, sides)) if heavy_side() is None else best
        yield sides, best


def its(inputs, key, labels):
    graph, n, loads, tabu = adjacency(inputs.graph), len(labels), inputs.loads.tolist(), {}
    tie, eviction, coin, tenure, strength = range(5)

    def among(label):
        return [v for v in range(n) if labels[v] == label]

    def score():
        return -sum(loads[v] for v in among(2))

    def feasible_score():
        return score() if among(0) and among(1) else NO_SCORE

    def evictee(shore):
        lightness = {v: -loads[v] for v in among(shore)}
        return best_move(lightness, below(key, step, eviction, n)) if len(lightness) >= inputs.limit else None

    def best_into(shore):
        eviction_cost = 0 if evictee(shore) is None else loads[evictee(shore)]
        gains = {
            2 * v + shore: loads[v] - eviction_cost - sum(loads[u] for u in graph[v] if labels[u] == 1 - shore)
            for v in among(2)
        }
        aspiration = math.inf if best == NO_SCORE else best - score()
        move = best_allowed(gains, tabu, step, aspiration, below(key, step, tie, 2 * n))
        return move, gains.get(move, -math.inf)

    def choose():
        if not among(0) or not among(1):
            return best_into(int(not among(1)))[0]
        shore = below(key, step, coin, 2)
        (move, gain), (other, other_gain) = best_into(shore), best_into(1 - shore)
        plain_instead_of_swap = move is not None and evictee(shore) is None and evictee(1 - shore) is not None
        return move if other_gain <= gain or (plain_instead_of_swap and score() + other_gain <= best) else other

    best = phase_best = feasible_score()
    moves_left = stagnation = 0
    for step in count():
        move = None if moves_left else choose()
        if move is None and among(2):
            move = 2 * best_move(dict.fromkeys(among(2), 0), below(key, step, tie, n)) + below(key, step, coin, 2)
        if move is not None:
            v, shore = divmod(move, 2)
            evicted = [u for u in [evictee(shore)] if u is not None]
            for u in evicted + [u for u in graph[v] if labels[u] == 1 - shore]:
                labels[u] = 2
            labels[v], half = shore, (len(among(2)) - 1) // 2
            until = step + 1 + min(inputs.top_degree, half) + min(below(key, step, tenure, inputs.tenure_spread), half)
            for u in [v, *evicted]:
                tabu[2 * u + shore] = max(tabu.get(2 * u + shore, 0), until)
        best = max(best, feasible_score())
        if moves_left:
            moves_left -= 1
        else:
            stagnation, phase_best = (
                0 if feasible_score() > phase_best else stagnation + 1,
                max(phase_best, feasible_score()),
            )
            if stagnation * 1024 > inputs.cutoff * len(among(2)):
                rho = inputs.min_strength + below(key, step, strength, inputs.strength_spread)
                moves_left, stagnation, phase_best = 1 + rho * len(among(2)) // 1024, 0, NO_SCORE
        yield labels, best
