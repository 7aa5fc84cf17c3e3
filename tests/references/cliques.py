"""DLS-MC, after Figures 1 and 2 of its paper, and the cover search. Each yields its set after every step."""

from itertools import count

from tests.references.common import adjacency, below


def dls(conflicts, key, clique, delay):
    n, clock = len(conflicts), count()
    penalties, used, last = [0] * n, set(), 0

    def select(level, barred, step):
        near = [v for v in range(n) if v not in barred and penalties[v] <= 10 and len(conflicts[v] & clique) == level]
        least = [v for v in near if penalties[v] == min(penalties[u] for u in near)]
        return least[below(key, step, 0, len(least))] if least else None

    for cycle in count(1):
        origin = None
        for step in clock:
            if (v := select(0, clique, step)) is None:
                origin = set(clique) if origin is None else origin
                if not origin - used or (v := select(1, clique | used, step)) is None:
                    break
            clique, used, last = clique - conflicts[v] | {v}, used | (clique & conflicts[v]), v
            yield clique
        penalties = [max(0, min(15, p + (v in clique)) - (cycle % delay == 0)) for v, p in enumerate(penalties)]
        v, used = below(key, step, 1, n), set()
        clique = {last} if delay > 1 else clique - conflicts[v] | {v}
        yield clique


def cover(inputs, key, chosen):
    graph = adjacency(inputs.graph)
    weights = {frozenset((u, v)): 1 for v, row in enumerate(graph) for u in row}
    clashes, may_leave, last_out = [], dict.fromkeys(range(len(graph)), True), None
    left_at = {}

    def gain(v):
        return -sum(weights[frozenset((u, v))] for u in graph[v] if u in chosen)

    for step in count():
        trading = bool(clashes)
        outside = {v: gain(v) for v in range(len(graph)) if v not in chosen and v != last_out}
        v, last_out = min(outside, key=lambda v: (-outside[v], left_at.get(v, -1), v), default=None), None
        if v is not None:
            clashes += [(u, v) for u in graph[v] if u in chosen]
            chosen.add(v)
            may_leave |= dict.fromkeys(graph[v], True) | {v: False}
        if trading:
            older, newer = clashes[below(key, step, 0, len(clashes))]
            last_out = newer if may_leave[newer] and (gain(newer) < gain(older) or not may_leave[older]) else older
            chosen.remove(last_out)
            left_at[last_out] = step
            may_leave |= dict.fromkeys(graph[last_out], True)
            clashes = [clash for clash in clashes if last_out not in clash]
            for clash in clashes:
                weights[frozenset(clash)] += 1
            if sum(weights.values()) > inputs.weight_limit:
                weights = {edge: max(1, weight * inputs.memory >> 10) for edge, weight in weights.items()}
        yield chosen
