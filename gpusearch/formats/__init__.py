"""File formats: one module each, and `read`, which picks among them."""

import os
import re
from collections.abc import Callable

from gpusearch.errors import InputError, require_type
from gpusearch.files import PathLike
from gpusearch.formats import (
    arrays,
    cnf,
    dimacs,
    documents,
    edge_list,
    gset,
    lp,
    matrix_market,
    matrix_text,
    metis,
    mps,
    products,
    qplib,
    qubo,
)
from gpusearch.formats.detection import detect
from gpusearch.formats.reading import Reading, Weight
from gpusearch.formats.source import read_bytes, to_utf8
from gpusearch.formats.text import Text
from gpusearch.formats.unread import refuse_known
from gpusearch.graph import Graph

_PLAIN: dict[str, Callable[[Text], Graph]] = {
    "gset": gset.read,
    "rudy": gset.read,
    "dimacs": dimacs.read,
    "pace": dimacs.read,
    "metis": metis.read,
    "qbsolv": qubo.read_qbsolv,
    "biqmac": qubo.read_biqmac,
    "coo": qubo.read_coo,
    "lp": lp.read,
    "mps": mps.read,
    "qplib": qplib.read,
    "cnf": lambda text: cnf.read(text, is_weighted=False),
    "wcnf": lambda text: cnf.read(text, is_weighted=True),
    "bits": lambda text: products.read(text, "bits"),
    "spins": lambda text: products.read(text, "spins"),
}
_ADAPTABLE: dict[str, Callable[[Text, Reading], Graph]] = {
    "mtx": matrix_market.read,
    "matrix": matrix_text.read,
    "edgelist": lambda text, reading: edge_list.read(text, reading, has_header=False),
    "csv": lambda text, reading: edge_list.read(text, reading, has_header=True),
    "table": edge_list.read,
    **dict.fromkeys(documents.FORMATS, documents.read),
}
"""These give a graph or a model, whichever is wanted, or have weights with names."""
_NAMED_WEIGHTS = ("edgelist", "csv", "table", *documents.FORMATS)
FORMATS = (*_PLAIN, *_ADAPTABLE, "dimacs-binary", "orlib", "numpy")


def read(path: PathLike, format: str | None = None, *, encoding: str | None = None, weight: Weight = None) -> Graph:
    """Read a graph or a model from a file. Wherever a rule changes the graph, a `GpusearchWarning` says so.

    Args:
        path: The file, which may be compressed. "-" is standard input, and `FILE#3` is the third problem of an
            OR-Library file.
        format: The name of its format, such as "metis". The default is to detect it from the content.
        encoding: Its text encoding. The default is to detect it.
        weight: The attribute or column that holds the edges' weights, or False to give each edge the weight 1.

    Returns:
        A `Graph`; a `Qubo` for a QUBO format; or, for clauses or higher-order terms, a model to pass to "hubo".

    Raises:
        InputError: The file cannot be read, or breaks the rules of its format.
    """
    return read_as(path, Reading(format, encoding, weight))[0]


def read_as(path: PathLike, reading: Reading) -> tuple[Graph, str]:
    """`read`, which also returns the format."""
    require_type("the file", path, str | os.PathLike, "a path")
    require_type("format", reading.format, str | None, "a name")
    require_type("encoding", reading.encoding, str | None, "a name")
    if reading.format is not None and reading.format not in FORMATS:
        raise InputError(f"unknown format {reading.format!r}; choose from {', '.join(FORMATS)}")
    name, number = os.fspath(path), None
    if not os.path.exists(name) and (match := re.fullmatch(r"(.+)#(\d{1,9})", name)):
        name, number = match[1], int(match[2])
    try:
        content, format = _opened(read_bytes(name), reading)
        if number is not None and format != "orlib":
            raise InputError(f"only an OR-Library file holds several problems, and this is {format}")
        if reading.weight and format not in _NAMED_WEIGHTS:
            raise InputError(f"the weights of the format {format} have no name, so --weight does not apply")
        return reading.applied_to(_parsed(content, reading._replace(format=format), number)), format
    except (InputError, MemoryError) as error:
        cause = error if isinstance(error, InputError) else "there is not enough memory to read it"
        raise InputError(f"{'standard input' if name == '-' else name}: {cause}") from None


def _opened(data: bytes, reading: Reading) -> tuple[bytes | Text, str]:
    format = reading.format
    if format == "dimacs-binary" or (format in (None, "dimacs") and dimacs.is_binary(data)):
        return data, "dimacs-binary"
    if format == "numpy" or (format is None and arrays.is_numpy(data)):
        return data, "numpy"
    if format in (None, "dimacs", "pace"):
        refuse_known(data)
    text = Text(*to_utf8(data, reading.encoding))
    if format in ("dimacs", "pace"):
        format = cnf.format_of(text, False) or format
    return text, format or detect(text, reading.wants_qubo, reading.wants_polynomial)


def _parsed(content: bytes | Text, reading: Reading, number: int | None) -> Graph:
    format = str(reading.format)
    if isinstance(content, bytes):
        return arrays.read(content, reading) if format == "numpy" else dimacs.read_binary(content)
    if format == "orlib":
        return qubo.read_orlib(content, number)
    return _PLAIN[format](content) if format in _PLAIN else _ADAPTABLE[format](content, reading)
