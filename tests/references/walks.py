"""BLS and PTS. Each generator yields the cut after every step."""

from itertools import count

from tests.references.common import adjacency, below, best_allowed, best_move, cut, flip_gain

TIE, TENURE, VERTEX, CHOICE = range(4)
CERTAIN = 1 << 30


def bls(inputs, key, sides):
    graph, n, tabu = adjacency(inputs.graph), len(sides), {}
    best = record = cut(graph, sides)
    plan, previous, stagnation, jump = [], None, 0, 0
    for step in count():
        gains, tie = {v: flip_gain(graph, sides, v) for v in range(n)}, below(key, step, TIE, n)
        if not plan and max(gains.values()) <= 0:
            stagnation, record = 0 if best > record else stagnation + 1, best
            jump, previous = jump + 1 if sides == previous else inputs.initial_jump, list(sides)
            if stagnation == len(inputs.directed_odds):
                stagnation, jump = 0, jump + below(key, step, CHOICE, inputs.restart_jump + 1)
                plan = ["random"] * jump
            else:
                directed, draw = int(inputs.directed_odds[stagnation]), below(key, step, CHOICE, CERTAIN)
                flips = draw < directed * inputs.flip_odds // CERTAIN
                plan = (["any"] if flips else [1, 0] if draw < directed else ["random"]) * jump
        if not plan:
            v = best_move(gains, tie)
        else:
            kind = plan.pop(0)
            eligible = {v: gain for v, gain in gains.items() if kind in ("any", sides[v])}
            v = best_allowed(eligible, tabu, step, best - cut(graph, sides), tie)
            v = below(key, step, VERTEX, n) if v is None else v
        sides[v] ^= 1
        best = max(best, cut(graph, sides))
        tabu[v] = max(tabu.get(v, 0), step + 1 + inputs.min_tenure + below(key, step, TENURE, inputs.tenure_spread))
        yield sides, best


def pts(inputs, key, sides):
    graph, n, tabu = adjacency(inputs.graph), len(sides), {}
    best, moves, stagnation, flips_left = cut(graph, sides), 0, 0, 0
    for step in count():
        if flips_left:
            sides[below(key, step, VERTEX, n)] ^= 1
            flips_left -= 1
        else:
            gains, tie = {v: flip_gain(graph, sides, v) for v in range(n)}, below(key, step, TIE, n)
            v = best_allowed(gains, tabu, step, best - cut(graph, sides), tie)
            v = tie if v is None else v
            sides[v] ^= 1
            tenure = int(inputs.tenures[moves // inputs.stretch % 15]) + below(key, step, TENURE, 3)
            tabu[v], moves = max(tabu.get(v, 0), step + 1 + tenure), moves + 1
            stagnation = 0 if cut(graph, sides) > best else stagnation + 1
            if stagnation == inputs.patience:
                stagnation, flips_left = 0, inputs.strength
        best = max(best, cut(graph, sides))
        yield sides, best
