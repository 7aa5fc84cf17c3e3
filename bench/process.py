"""The command as a whole process: start-up, the one-off compile, memory, overshoot and signals."""

import signal
import time
from argparse import Namespace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from bench import table
from bench.commands import GPUSEARCH, measure, start
from bench.suites import select

ALONE = ("--set", "search.prove=false")
"""G81 would otherwise end at once, with a proof."""


def run(args: Namespace) -> None:
    g1, g81 = (case.path(args.data) for case in select("maxcut", ["G1", "G81"]))
    table.header("", "measured")
    g55 = select("maxcut", ["G55"])[0].path(args.data)
    for problem, graph in (("maxcut", g81), ("clique", g1), ("bisection", g55), ("separator", g55)):
        with TemporaryDirectory() as cache:
            cold = measure(*GPUSEARCH, problem, graph, "--time", 4, "--json", GPUSEARCH_CACHE=cache)
        seconds = cold.seconds - cold.json["elapsed"]
        table.row(f"the one-off compile of `{problem} {Path(graph).name}`", f"{seconds:.0f} s")
    for title, command in (("`--help`", ["--help"]), ("`maxcut G1 --target 11624`", ["maxcut", g1, "--target", 11624])):
        table.row(f"{title}, median of 5", f"{median(measure(*GPUSEARCH, *command).seconds for _ in range(5)):.2f} s")
    hurried = measure(*GPUSEARCH, "maxcut", g1, "--time", 0.3, "--json")
    table.row("`maxcut G1 --time 0.3`: its value", hurried.json["value"])
    timed = measure(*GPUSEARCH, "maxcut", g81, *ALONE, "--time", 5, "--json")
    table.row(
        "`maxcut G81 --time 5`: its own clock, the whole process",
        f"{timed.json['elapsed']:.2f} s, {timed.seconds:.2f} s",
    )
    table.row("its peak memory", f"{timed.megabytes:.0f} MB")
    for number in (signal.SIGINT, signal.SIGTERM):
        with start(*GPUSEARCH, "maxcut", g81, *ALONE, "--time", 60) as process:
            time.sleep(4)
            began = time.perf_counter()
            process.send_signal(number)
            assert "interrupted" in process.communicate()[0]
        table.row(f"from {number.name} to the exit", f"{time.perf_counter() - began:.2f} s")
