"""Pajek's networks, of one mode or two: as arcs and edges, as lists of neighbours, or as a matrix."""

import html
import re
from collections.abc import Iterator
from typing import Any

from gpusearch.errors import InputError, warn
from gpusearch.formats.attributed import Listing, number_or_text
from gpusearch.formats.numbers import sizes, whole
from gpusearch.formats.reading import Weight
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Graph
from gpusearch.memory import require_memory

_FIELD = re.compile(r""""((?:\\"(?=[^"]*")|[^"])*)"|'([^']*)'(?!\S)|(\[[-\d,*\s]*\])(?!\S)|(\S+)""")
_INTERVAL = re.compile(r"\[[-\d,*\s]*\]")
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_BESIDE = ("partition", "vector", "permutation", "cluster", "hierarchy")
"""What a project file holds beside its network."""


def read(text: Text, weight: Weight) -> Graph:
    sections = list(_network_in(text))
    if not sections or sections[0][0] != "vertices":
        raise InputError("a Pajek network must begin with *Vertices")
    network = _Network(*sections[0][1:])
    for kind, header, rows in sections[1:]:
        if kind not in _LINKS:
            raise header.error("a second network begins, and only a file of one is read")
        network.add_links(kind, header, rows)
    if len(network.relations) > 1:
        warn(f"it has {len(network.relations)} relations, and all their edges are read as one graph")
    if network.has_times:
        warn("ignored its time intervals, and read the edges of all times")
    return network.listing.graph(network.names(), weight)


def _network_in(text: Text) -> Iterator[tuple[str, Row, list[Row]]]:
    """The sections of the file's network: the kind of each, its first row and its others."""
    sections: list[tuple[str, Row, list[Row]]] = []
    for number, offset, line in text.lines():
        fields = [match[int(match.lastindex or 0)] for match in _FIELD.finditer(line)]
        if line.lstrip().startswith("*"):
            sections.append((fields[0][1:].lower(), Row(number, offset, fields), []))
        elif sections and fields:
            sections[-1][2].append(Row(number, offset, fields))
    is_beside = False
    for kind, header, rows in sections:
        if kind in _BESIDE:
            warn(f"ignored the {kind} on line {header.line}")
        elif kind not in (*_LINKS, "network", "vertices"):
            raise header.error(f"the section {quoted(header.fields[0])} is not read")
        is_beside = kind in _BESIDE or (is_beside and kind == "vertices")
        if kind != "network" and not is_beside:
            yield kind, header, rows


class _Network:
    """Gathers a network from the sections of a Pajek file."""

    def __init__(self, header: Row, rows: list[Row]) -> None:
        """A vertex needs no row of its own. Where each has one, any ids will do."""
        self._n, self._first_mode = sizes(header, *[*header.fields, "0"][1:3]) if header.fields[1:] else (0, 0)
        require_memory(400 * self._n, f"{self._n:,} vertices")
        self.listing = Listing()
        self.relations = set[str]()
        self.has_times = False
        self._labels = {row.fields[0]: _unescaped(row.fields[1]) for row in rows if len(row.fields) > 1}
        self._by_label = {label: key for key, label in self._labels.items()}
        if len(rows) > self._n:
            raise rows[self._n].error(f"more vertices than the {self._n:,} that *Vertices gives")
        for row in rows:
            if len(rows) < self._n and not 1 <= whole(row, row.fields[0], "a vertex") <= self._n:
                raise row.error(f"the vertex {row.fields[0]} is outside 1 to {self._n:,}")
            extras = row.fields[2:]
            loads = extras[extras.index("weight") + 1 :][:1] if "weight" in extras else []
            self.listing.add_vertex(self._id(row.fields[0]), {"weight": loads[0]} if loads else {})
        if len(rows) < self._n:
            for v in range(1, self._n + 1):
                self.listing.vertices.setdefault(str(v), {})

    def names(self) -> list[str] | None:
        labels = {self._id(key): label for key, label in self._labels.items()}
        ids = [str(key) for key in self.listing.vertices]
        if len(set(names := [labels.get(key, key) for key in ids])) < len(names):
            warn("some vertices have the same label, so all go by their numbers")
            return ids
        return names

    def add_links(self, kind: str, header: Row, rows: list[Row]) -> None:
        self.relations.update(field.strip(":") for field in header.fields[1:2] if field.startswith(":"))
        if kind == "matrix":
            self._add_matrix(header, rows)
            return
        for row in rows:
            if re.fullmatch(r"\d+:", row.fields[0]):
                self.relations.add(row.fields.pop(0)[:-1])
            fields = [field for field in row.fields if not _INTERVAL.fullmatch(field)]
            self.has_times |= len(fields) < len(row.fields)
            is_list = kind.endswith("list")
            if len(fields) < 2 - is_list:
                raise row.error("expected two vertices; is the file truncated?")
            tail, *heads = (self._end(row, field.lstrip("-" * is_list)) for field in fields[: None if is_list else 2])
            for head in heads:
                self.listing.add_edge(tail, head, kind.startswith("arcs"), {} if is_list else _attributes(row, fields))

    def _add_matrix(self, header: Row, rows: list[Row]) -> None:
        ids = [*self.listing.vertices]
        cells = [(row, field) for row in rows for field in row.fields]
        tails, heads = ids[: self._first_mode or None], ids[self._first_mode :]
        if len(cells) != len(tails) * len(heads):
            raise header.error(
                f"expected {len(tails):,} rows of {len(heads):,} numbers, but found {len(cells):,} in all"
            )
        for place, (row, field) in enumerate(cells):
            if isinstance(value := number_or_text(field), str):
                raise row.error(f"expected a number, not {quoted(field)}")
            if value:
                self.listing.add_edge(tails[place // len(heads)], heads[place % len(heads)], True, {"weight": value})

    def _end(self, row: Row, field: str) -> str:
        if (key := self._id(field)) not in self.listing.vertices:
            if field not in self._by_label:
                raise row.error(f"{quoted(field)} is none of the {self._n:,} vertices")
            key = self._id(self._by_label[field])
        return key

    @staticmethod
    def _id(field: str) -> str:
        return field.lstrip("0") or "0"


def _attributes(row: Row, fields: list[str]) -> dict[str, Any]:
    """An edge's attributes.

    After the ends come any weight, and then pairs of a key and a value, which are mostly for drawing.
    """
    rest = fields[2:]
    if rest and not isinstance(weight := number_or_text(rest[0]), str):
        return dict(zip(rest[1::2], rest[2::2], strict=False)) | {"weight": weight}
    if len(rest) % 2 or (rest and not rest[0].isidentifier()):
        raise row.error(f"expected a weight, not {quoted(rest[0])}")
    return dict(zip(rest[::2], rest[1::2], strict=True))


def _unescaped(label: str) -> str:
    return re.sub(r'\\(["\\])|&#\d+;', lambda match: match[1] or html.unescape(match[0]), label)
