"""A graph as each format would have it, with vertices from 1."""

import numpy as np

from tests.support import edge_set


def triples(graph):
    return [(u + 1, v + 1, w) for (u, v), w in edge_set(graph).items()]


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def metis(graph):
    ends = zip(graph.offsets[:-1], graph.offsets[1:], strict=True)
    rows = [[x for e in range(a, b) for x in (graph.neighbors[e] + 1, graph.weights[e])] for a, b in ends]
    return lines([(graph.n, graph.m, 1), *rows])


def dimacs_binary(graph):
    preamble, lower = f"c test\np edge {graph.n} {graph.m}\n".encode(), np.zeros((graph.n, graph.n), np.uint8)
    lower[graph.edges()[1], graph.edges()[0]] = 1
    return (
        b"%d\n" % len(preamble) + preamble + b"".join(np.packbits(lower[v, : v + 1]).tobytes() for v in range(graph.n))
    )


TEXT = {
    "gset": lambda graph: lines([(graph.n, graph.m), *triples(graph)]),
    "dimacs": lambda graph: lines(
        [("c", "test"), ("p edge", graph.n, graph.m), *(("e", *edge) for edge in triples(graph))]
    ),
    "pace": lambda graph: lines([("p tw", graph.n, graph.m), *triples(graph)]),
    "metis": metis,
    "mtx": lambda graph: lines(
        [
            ["%%MatrixMarket matrix coordinate real symmetric"],
            (graph.n, graph.n, graph.m),
            *((v, u, w) for u, v, w in triples(graph)),
        ]
    ),
    "edgelist": lambda graph: lines([["# test"], *triples(graph)], "\t"),
    "csv": lambda graph: lines([("source", "target", "weight"), *triples(graph)], ","),
}
