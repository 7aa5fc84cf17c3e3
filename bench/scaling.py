"""How the search grows with threads and vertices. It takes the names of its parts in place of graphs."""

import sys
from argparse import Namespace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from bench import table
from bench.commands import measure, start
from bench.families import generated
from bench.suites import select

RATE = """
import sys, gpusearch
options = dict(threads=int(sys.argv[2]), trajectories=2, backend="cpu", settings={"search.prove": False})
gpusearch.solve(graph := gpusearch.read(sys.argv[1]), time_limit=2, **options)
result = gpusearch.solve(graph, time_limit=4, **options)
print(sum(stats.work for stats in result.members.values()) / result.elapsed)
"""
FIRST = """
import sys, numpy, gpusearch
from bench.families import generated
gpusearch.solve(generated("mesh2d", 60_000), sys.argv[2], rounds=0)
arrays = numpy.load(sys.argv[1])
graph = gpusearch.Graph(arrays["offsets"], rows := arrays["neighbors"], numpy.broadcast_to(numpy.int64(1), len(rows)))
result = gpusearch.solve(graph, sys.argv[2], time_limit=float(sys.argv[3]))
print(result.history[0].elapsed, [line for line in open("/proc/self/status") if "VmHWM" in line][0].split()[1])
"""


def threads(args: Namespace) -> None:
    table.header("graph", "counted work a second: two threads over two one-thread processes; median of 3")
    for case in select("maxcut", ["G81", "G63"]):
        command, ratios = (sys.executable, "-c", RATE, case.path(args.data)), []
        for _ in range(3):
            apart = sum(float(process.communicate()[0]) for process in [start(*command, 1), start(*command, 1)])
            ratios.append(float(measure(*command, 2).output) / apart)
        table.row(case.name, f"{median(ratios):.2f}")


def vertices(args: Namespace) -> None:
    table.header("problem", "vertices of the mesh", "seconds to the first answer", "peak MB")
    with TemporaryDirectory() as folder:
        for n in (500_000, 5_000_000):
            graph = generated("mesh2d", n)
            np.savez(path := Path(folder, "mesh.npz"), offsets=graph.offsets, neighbors=graph.neighbors)
            for problem in ("maxcut", "bisection", "separator"):
                seconds, peak = measure(sys.executable, "-c", FIRST, path, problem, n / 200_000).output.split()
                table.row(problem, f"{n:,}", f"{float(seconds):.2f}", int(peak) // 977)


def run(args: Namespace) -> None:
    for part in (threads, vertices):
        if part.__name__ in (args.graphs or [part.__name__]):
            part(args)
