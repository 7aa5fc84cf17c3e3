"""Each kind of text against plain numbers, for the same graph; and how reading grows with the file."""

import sys
from argparse import Namespace
from collections.abc import Iterator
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


def _texts(graph: Graph) -> Iterator[tuple[str, str]]:
    pairs = (np.column_stack(graph.edges()[:2]) + 1).tolist()
    yield "plain numbers", "".join(f"{u} {v}\n" for u, v in pairs)
    yield "rows among comments", "".join(f"{u} {v}\n" + "# a note\n" * (u % 10 == 0) for u, v in pairs)
    yield "names", "".join(f"user{u} user{v}\n" for u, v in pairs)
    yield "names in CSV", "from,to\n" + "".join(f"user{u},user{v}\n" for u, v in pairs)
    rows = (" ".join(map(str, row.tolist())) for row in np.split(graph.neighbors + 1, graph.offsets[1:-1]))
    yield "METIS", f"{graph.n} {graph.m}\n" + "".join(f"{row}\n" for row in rows)


def run(args: Namespace) -> None:
    table.header("text", "edges", "seconds", "peak MB")
    with TemporaryDirectory() as folder:
        for graph in (generated("powerlaw", n) for n in (50_000, 500_000)):
            for title, text in _texts(graph):
                (path := Path(folder, "graph")).write_text(text)
                seconds, peak = measure(sys.executable, "-c", TIMED, path).output.split()
                table.row(title, f"{graph.m:,}", f"{float(seconds):.2f}", int(peak) // 977)
