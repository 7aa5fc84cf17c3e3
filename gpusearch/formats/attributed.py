"""Graphs whose vertices and edges carry attributes, as documents and other libraries have them."""

import shlex
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

from gpusearch.errors import InputError, warn
from gpusearch.formats.reading import Weight
from gpusearch.formats.text import is_number, quoted
from gpusearch.graph import Graph

Attributes = Mapping[str, Any]


def weights_in(attributes: Sequence[Attributes], name: Weight) -> list[Any] | None:
    """The weights of edges with these attributes, or None if none has one. An edge that lacks it weighs 1."""
    if name is False:
        return None
    keys = {
        key
        for each in attributes
        for key, value in each.items()
        if key in (name, "weight") or isinstance(value, Real) or _is_weight_in_quotes(key, value)
    }
    if name is not None and name not in keys and attributes:
        raise InputError(f"no edge has the attribute {quoted(name)}")
    if name is None and "weight" not in keys:
        others = sorted(str(key) for key in keys if str(key).lower() not in ("id", "key"))
        if others:
            other = min(others, key=lambda key: "weight" not in key.lower())
            uses = f"--weight {shlex.quote(other)}, or weight={quoted(other)}"
            warn(f"no edge has a 'weight', so each weighs 1; {uses}, uses that")
        return None
    return [_weight(each.get(name or "weight", 1)) for each in attributes]


def _is_weight_in_quotes(key: Any, value: Any) -> bool:
    return isinstance(value, str) and is_number(value.strip()) and "label" not in str(key).lower()


def graph_of(
    pairs: Any, edges: Sequence[Attributes], vertices: Sequence[Attributes], names: Any, weight: Weight
) -> Graph:
    has_loads = any("weight" in each for each in vertices)
    loads = [_weight(each.get("weight", 1)) for each in vertices] if has_loads else None
    return Graph.from_edges(pairs, weights_in(edges, weight), n=len(vertices), names=names, vertex_weights=loads)


def number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return text if "_" in text else kind(text)
        except ValueError:
            continue
    return text


def _weight(value: Any) -> Any:
    """Writers put a number in quotes where their format has no type that holds it."""
    return number_or_text(value) if isinstance(value, str) else value


class Listing:
    """What a document lists. Its edges name their ends by the vertices' ids, and may come before them."""

    def __init__(self) -> None:
        self.vertices: dict[Hashable, Attributes] = {}
        self._edges: list[tuple[Hashable, Hashable, bool, Attributes]] = []

    def add_vertex(self, key: Hashable, attributes: Attributes) -> None:
        if key is None or key in self.vertices:
            raise InputError("a vertex has no id" if key is None else f"two vertices have the id {quoted(str(key))}")
        self.vertices[key] = attributes

    def add_edge(self, tail: Hashable, head: Hashable, is_directed: bool, attributes: Attributes) -> None:
        if tail is None or head is None:
            raise InputError(f"edge {len(self._edges) + 1:,} lacks its source or its target")
        self._edges.append((tail, head, is_directed, attributes))

    def add_undeclared_ends(self) -> None:
        """Take an end that no vertex declares for one more vertex."""
        ends = dict.fromkeys(end for edge in self._edges for end in edge[:2])
        if undeclared := [end for end in ends if end not in self.vertices]:
            first = quoted(str(undeclared[0]))
            warn(f"{len(undeclared):,} end(s) of edges, such as {first}, are not declared; took them for vertices")
            self.vertices |= {end: {} for end in undeclared}

    def graph(self, names: Sequence[Hashable] | None, weight: Weight) -> Graph:
        """An undirected edge that is listed twice is a repeat, whichever end comes first."""
        number = {key: v for v, key in enumerate(self.vertices)}
        try:
            ends = [(number[tail], number[head], is_directed) for tail, head, is_directed, _ in self._edges]
        except KeyError as error:
            raise InputError(f"an edge names the vertex {quoted(str(error.args[0]))}, which is not listed") from None
        pairs = [(v, u) if is_directed or v < u else (u, v) for v, u, is_directed in ends]
        return graph_of(pairs, [edge[3] for edge in self._edges], [*self.vertices.values()], names, weight)
