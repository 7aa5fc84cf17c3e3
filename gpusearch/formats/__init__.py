"""File formats: one module each, and `read`, which picks among them."""

import os
import re
from collections.abc import Callable

from gpusearch.errors import InputError
from gpusearch.files import PathLike
from gpusearch.formats import dimacs, edge_list, gset, matrix_market, metis, qubo
from gpusearch.formats.detection import detect
from gpusearch.formats.source import read_bytes, to_utf8
from gpusearch.formats.text import Text
from gpusearch.graph import Graph

_READERS: dict[str, Callable[[Text], Graph]] = {
    "gset": gset.read,
    "rudy": gset.read,
    "dimacs": dimacs.read,
    "pace": dimacs.read,
    "metis": metis.read,
    "mtx": matrix_market.read,
    "edgelist": lambda text: edge_list.read(text, has_header=False),
    "csv": lambda text: edge_list.read(text, has_header=True),
    "table": edge_list.read,
    "qbsolv": qubo.read_qbsolv,
    "biqmac": qubo.read_biqmac,
}
FORMATS = (*_READERS, "dimacs-binary", "orlib")


def read(path: PathLike, format: str | None = None, *, encoding: str | None = None) -> Graph:
    """Read a graph, or a `Qubo` from a QUBO format. The path "-" is standard input.

    The format and any compression are detected from the content. `FILE#3` is the third problem of an
    OR-Library file. Wherever a rule changes the graph, a `GpusearchWarning` says so.
    """
    return read_as(path, format, encoding)[0]


def read_as(
    path: PathLike, format: str | None, encoding: str | None, wants_qubo: bool | None = None
) -> tuple[Graph, str]:
    """`read`, which also returns the format."""
    if format is not None and format not in FORMATS:
        raise InputError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    name, number = os.fspath(path), None
    if not os.path.exists(name) and (match := re.fullmatch(r"(.+)#(\d{1,9})", name)):
        name, number = match[1], int(match[2])
    try:
        data = read_bytes(name)
        if format == "dimacs-binary" or (format in (None, "dimacs") and dimacs.is_binary(data)):
            return dimacs.read_binary(data), "dimacs-binary"
        text = Text(*to_utf8(data, encoding))
        del data
        format = format or detect(text, wants_qubo)
        if format == "orlib":
            return qubo.read_orlib(text, number), format
        if number is not None:
            raise InputError(f"only an OR-Library file holds several problems, and this is {format}")
        return _READERS[format](text), format
    except InputError as error:
        raise InputError(f"{'standard input' if name == '-' else name}: {error}") from None
