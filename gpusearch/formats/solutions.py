"""Solution files: one label a line in vertex order, or `name label` where the graph names its vertices."""

import os
import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gpusearch.errors import InputError
from gpusearch.files import PathLike, replacing
from gpusearch.formats.numbers import whole
from gpusearch.formats.source import read_bytes, to_utf8
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo


def solution_lines(labels: Array, names: Sequence[Hashable] | None) -> list[str]:
    if names is None:
        return [f"{label}\n" for label in labels.tolist()]
    return [f"{_field(name)} {label}\n" for name, label in zip(names, labels.tolist(), strict=True)]


def write_solution(path: PathLike, labels: Array, names: Sequence[Hashable] | None) -> None:
    with replacing(path) as draft:
        draft.write_text("".join(solution_lines(labels, names)), encoding="utf-8")


def read_solution(path: PathLike, graph: Graph) -> Array:
    with _rows_of(path) as rows:
        if isinstance(graph, Qubo) and rows and rows[0].fields[0] == "objvar" and "objvar" not in (graph.names or ()):
            return _from_qplib(rows[1:], graph)
        if rows and len(rows[0].fields) == 2:
            labels = _by_name(rows, graph)
            if len(labels) < graph.n:
                name = quoted(str(graph.name(next(v for v in range(graph.n) if v not in labels))))
                raise InputError(f"{graph.n - len(labels):,} vertices have no label, such as {name}")
            return np.array([labels[v] for v in range(graph.n)], np.int64)
        for row in rows:
            if len(row.fields) != 1:
                raise row.error("expected one label, or a vertex's name and its label")
        if len(rows) != graph.n:
            raise InputError(f"it has {len(rows):,} labels, but the graph has {graph.n:,} vertices")
        return np.array([whole(row, row.fields[0], "a label") for row in rows], np.int64)


def read_labels(path: PathLike, graph: Graph) -> dict[int, int]:
    """The labels of the vertices that the file names, by their positions."""
    with _rows_of(path) as rows:
        return _by_name(rows, graph)


@contextmanager
def _rows_of(path: PathLike) -> Iterator[list[Row]]:
    try:
        yield list(Text(*to_utf8(read_bytes(os.fspath(path)), None)).rows())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _by_name(rows: list[Row], graph: Graph) -> dict[int, int]:
    unlabelled = {unicodedata.normalize("NFC", str(graph.name(v))): v for v in range(graph.n)}
    labels = {}
    for row in rows:
        if len(row.fields) != 2:
            raise row.error("expected a vertex's name and its label")
        name = unicodedata.normalize("NFC", row.fields[0])
        if name not in unlabelled:
            raise row.error(f"{quoted(name)} is no vertex of the graph, or is listed twice")
        labels[unlabelled.pop(name)] = whole(row, row.fields[1], "a label")
    return labels


def _from_qplib(rows: list[Row], graph: Graph) -> Array:
    """QPLIB lists the variables that are not 0: by name, or by a letter for the type and the index plus one."""
    positions = {str(graph.name(v)): v for v in range(graph.n)}
    labels = np.zeros(graph.n, np.int64)
    for row in rows:
        if len(row.fields) != 2:
            raise row.error("expected a variable's name and its value")
        name, value = row.fields
        if name not in positions and (numbered := re.fullmatch(r"[bix]([0-9]{1,12})", name)):
            name = str(int(numbered[1]) - 1)
        if name not in positions:
            raise row.error(f"{quoted(row.fields[0])} is no variable of the model, or is listed twice")
        labels[positions.pop(name)] = whole(row, value, "a value")
    return labels


def _field(name: Hashable) -> str:
    text = str(name)
    return text if re.fullmatch(r'[^\s",;|#%]+', text) else '"' + text.replace('"', '""') + '"'
