MASK = 2**64 - 1
REPLICAS, STAGES, NOISE_SIZE = 64, 128, 2048


def word(key, step, purpose):
    x = (key + step * 0x9E3779B97F4A7C15 + purpose * 0xD1B54A32D192ED03) & MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


def below(key, step, purpose, limit):
    return (word(key, step, purpose) & 0xFFFFFFFF) * limit >> 32


def adjacency(graph):
    """A dictionary of neighbours and weights for each vertex, without the padding's loops."""
    offsets, neighbors, weights = (array.tolist() for array in graph)
    return [
        {neighbors[e]: weights[e] for e in range(offsets[v], offsets[v + 1]) if neighbors[e] != v}
        for v in range(len(offsets) - 1)
    ]


def cut(graph, sides):
    return sum(w for v, row in enumerate(graph) for u, w in row.items() if u < v and sides[u] != sides[v])


def flip_gain(graph, sides, v):
    return sum(w if sides[u] == sides[v] else -w for u, w in graph[v].items())


def best_move(gains, start):
    """The highest gain; of ties, the first at or after `start`, going around."""
    return min(gains, key=lambda move: (-gains[move], move < start, move), default=None)


def best_allowed(gains, tabu_until, step, aspiration, start):
    free = {move: gain for move, gain in gains.items() if tabu_until.get(move, 0) <= step}
    floor = max([aspiration, *free.values()])
    return best_move({move: gain for move, gain in gains.items() if gain > floor} or free, start)
