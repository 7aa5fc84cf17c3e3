"""G-set, or rudy: a line `n m`, then m lines `i j weight` with vertices from 1."""

from collections.abc import Iterator

from gpusearch.errors import InputError
from gpusearch.formats.numbers import Entries, read_counted, sizes
from gpusearch.formats.text import Text
from gpusearch.graph import Graph


def read(text: Text) -> Graph:
    n, entries = read_listing(text)
    return Graph.from_edges(*entries, n=n)


def read_listing(text: Text) -> tuple[int, Entries]:
    header = text.first_numeric
    if header is None:
        raise InputError("no line gives the numbers of vertices and edges")
    if len(header.fields) != 2:
        raise header.error("expected the numbers of vertices and edges, and nothing else")
    n, m = sizes(header, *header.fields)
    return n, read_counted(text, header, n, m, base=None)


def lines(graph: Graph) -> Iterator[str]:
    yield f"{graph.n} {graph.m}\n"
    for tail, head, weight in zip(*(column.tolist() for column in graph.edges()), strict=True):
        yield f"{tail + 1} {head + 1} {weight}\n"
