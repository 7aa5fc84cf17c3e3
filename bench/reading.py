"""Each kind of text against plain numbers, for the same graph; LP files against dimod; and how reading grows."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench import table
from bench.commands import measure
from bench.families import generated
from gpusearch import Graph

TIMED = """
import sys, time
from gpusearch import read
began = time.perf_counter()
read(sys.argv[1])
print(time.perf_counter() - began, [line for line in open("/proc/self/status") if "VmHWM" in line][0].split()[1])
"""
TIMED_DIMOD = TIMED.replace("from gpusearch import read", "from dimod.lp import load as read")
LP_SHAPES = {
    "rows of 100 terms": (100, True),
    "the same, with 16 digits": (100, False),
    "rows of 2 terms": (2, True),
    "a quadratic objective": (0, True),
}


def _texts(graph: Graph) -> Iterator[tuple[str, str]]:
    pairs = (np.column_stack(graph.edges()[:2]) + 1).tolist()
    yield "plain numbers", "".join(f"{u} {v}\n" for u, v in pairs)
    yield "rows among comments", "".join(f"{u} {v}\n" + "# a note\n" * (u % 10 == 0) for u, v in pairs)
    yield "names", "".join(f"user{u} user{v}\n" for u, v in pairs)
    yield "names in CSV", "from,to\n" + "".join(f"user{u},user{v}\n" for u, v in pairs)
    rows = (" ".join(map(str, row.tolist())) for row in np.split(graph.neighbors + 1, graph.offsets[1:-1]))
    yield "METIS", f"{graph.n} {graph.m}\n" + "".join(f"{row}\n" for row in rows)


def _write_lp(path: Path, terms: int, width: int, is_whole: bool) -> None:
    """Rows of so many terms each over 10,000 binaries; or with a width of 0, a quadratic objective."""
    rng, n = np.random.default_rng(0), 10_000
    values = (rng.integers(1, 99, terms) if is_whole else rng.random(terms)).tolist()
    first = rng.integers(n, size=terms)
    second = (first + rng.integers(1, n, terms)) % n
    with path.open("w") as file:
        file.write("Minimize\n obj: x0")
        if not width:
            file.write(" + [")
            file.writelines(f" + {a} x{u} * x{v}\n" for a, u, v in zip(values, first, second, strict=True))
            file.write("] / 2")
        file.write("\nSubject To\n")
        for start in range(0, terms, width) if width else ():
            row = zip(values[start : start + width], first[start : start + width].tolist(), strict=True)
            file.write(f" c{start}:" + "".join(f" + {a} x{v}" for a, v in row) + " <= 50\n")
        file.write("Binary\n" + "".join(f" x{v}\n" for v in range(n)) + "End\n")


def _timed(program: str, path: Path) -> tuple[str, int]:
    """The seconds, and the peak in MB."""
    seconds, peak = measure(sys.executable, "-c", program, path).output.split()
    return f"{float(seconds):.2f}", int(peak) // 977


def run(args: Namespace) -> None:
    table.header("text", "edges", "seconds", "peak MB")
    with TemporaryDirectory() as folder:
        for graph in (generated("powerlaw", n) for n in (50_000, 500_000)):
            for title, text in _texts(graph):
                (path := Path(folder, "graph")).write_text(text)
                table.row(title, f"{graph.m:,}", *_timed(TIMED, path))
        table.header("LP file", "terms", "seconds", "peak MB", "dimod's seconds", "dimod's peak MB")
        for (title, shape), terms in product(LP_SHAPES.items(), (10**6, 10**7)):
            _write_lp(path, terms, *shape)
            table.row(title, f"{terms:,}", *_timed(TIMED, path), *_timed(TIMED_DIMOD, path))
