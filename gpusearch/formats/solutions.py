"""Solution files: one label a line in vertex order, or `name label` where the graph names its vertices."""

import os
import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from gpusearch.errors import InputError
from gpusearch.files import PathLike, replacing
from gpusearch.formats.numbers import whole
from gpusearch.formats.source import read_bytes, to_utf8
from gpusearch.formats.text import Row, Text, quoted
from gpusearch.graph import Array, Graph


def solution_lines(labels: Array, names: Sequence[Hashable] | None) -> list[str]:
    if names is None:
        return [f"{label}\n" for label in labels.tolist()]
    return [f"{_field(name)} {label}\n" for name, label in zip(names, labels.tolist(), strict=True)]


def write_solution(path: PathLike, labels: Array, names: Sequence[Hashable] | None) -> None:
    with replacing(path) as draft:
        draft.write_text("".join(solution_lines(labels, names)), encoding="utf-8")


def read_solution(path: PathLike, graph: Graph) -> Array:
    try:
        rows = list(Text(*to_utf8(read_bytes(os.fspath(path)), None)).rows())
        if rows and len(rows[0].fields) == 2:
            return _by_name(rows, range(1, graph.n + 1) if graph.names is None else graph.names)
        for row in rows:
            if len(row.fields) != 1:
                raise row.error("expected one label, or a vertex's name and its label")
        if len(rows) != graph.n:
            raise InputError(f"it has {len(rows):,} labels, but the graph has {graph.n:,} vertices")
        return np.array([whole(row, row.fields[0], "a label") for row in rows], np.int64)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _by_name(rows: list[Row], names: Sequence[Hashable]) -> Array:
    unlabelled = {unicodedata.normalize("NFC", str(name)): v for v, name in enumerate(names)}
    labels = np.zeros(len(names), np.int64)
    for row in rows:
        if len(row.fields) != 2:
            raise row.error("expected a vertex's name and its label")
        name = unicodedata.normalize("NFC", row.fields[0])
        if name not in unlabelled:
            raise row.error(f"{quoted(name)} is no vertex of the graph, or is listed twice")
        labels[unlabelled.pop(name)] = whole(row, row.fields[1], "a label")
    if unlabelled:
        raise InputError(f"{len(unlabelled):,} vertices have no label, such as {quoted(next(iter(unlabelled)))}")
    return labels


def _field(name: Hashable) -> str:
    text = str(name)
    return text if re.fullmatch(r'[^\s",;|#%]+', text) else '"' + text.replace('"', '""') + '"'
