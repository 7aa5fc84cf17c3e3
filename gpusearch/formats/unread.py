"""Formats that are recognised but not read, so that the error can name them."""

import re

from gpusearch.errors import InputError

_SIGNS = {
    rb"\APK\x03\x04": "a workbook, or an archive of several files; unpack it, or save it as CSV",
    rb"\A\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"\A\x89HDF": "HDF5; if it is a saved run, give it to 'gpusearch resume'",
    rb"\A\x80[\x02-\x05]": "a Python pickle, which is not safe to load; pass the object to gpusearch.solve",
    rb"\AMATLAB \d": "a MATLAB file; save the matrix as Matrix Market",
    rb"\APAR1\x15": "Parquet; pass a DataFrame to gpusearch.solve, or save it as CSV",
    rb"\ADIMOD[A-Z]{2}": "dimod's binary format; pass the model to gpusearch.solve, or save it as COO",
    rb"\A(?:\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a)": "compressed with zstd, 7-Zip or RAR; unpack it",
    rb"(?s)\A.{257}ustar[ \0]": "a tar archive; unpack it",
    rb'\A\s*(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{': "Graphviz DOT; save it as GraphML or an edge list",
    rb"\A>>(?:graph6|sparse6|digraph6)<<": "graph6 or sparse6; read it with NetworkX, and pass the graph",
    rb"(?m)^(?:NODE_COORD_SECTION|EDGE_WEIGHT_SECTION|EDGE_DATA_SECTION)\s*$": "TSPLIB, which is not read",
    rb"(?i)\A(?:\s|/\*(?s:.*?)\*/|//.*)*+(?:max|min)(?:imi[sz]e)?[ \t]*:[^;:]*;": (
        "in the LP format of lp_solve, which is not read; save it as MPS, or in CPLEX's LP format"
    ),
}
_LGL = re.compile(rb"(?:# \S++\r?\n(?:[^#\s]++(?: [-+.\deE]++)?\r?\n)*+){2,}+")


def refuse_known(data: bytes) -> None:
    """Raise `InputError` if the data begins as one of these formats does."""
    for sign, what in _SIGNS.items():
        if re.search(sign, data[: 2**16]):
            raise InputError(f"it is {what}")
    if _is_lgl(data[: 2**16]):
        raise InputError(
            "it is LGL, which is not read; save it as an edge list, or if it is one, give --format edgelist"
        )


def _is_lgl(head: bytes) -> bool:
    """LGL has `# vertex` above that vertex's neighbours. Unlike a comment, it recurs under other vertices only."""
    lists = _LGL.match(head + b"\n")
    if not lists or len(head[lists.end() :].split()) > 2:
        return False
    owner, owners, neighbours = b"", set(), set()
    for first, *rest in map(bytes.split, lists[0].splitlines()):
        if first == owner:
            return False
        if first == b"#":
            owner = rest[0]
            owners.add(owner)
        else:
            neighbours.add(first)
    return not owners.isdisjoint(neighbours)
