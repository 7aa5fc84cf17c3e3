"""Real MPI ranks on this machine: their work, kills, and the cost of saving."""

import os
import signal
import time
from argparse import Namespace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from timeit import repeat

import numpy as np

import gpusearch
from bench import table
from bench.commands import GPUSEARCH, MPIEXEC, measure, start
from bench.suites import select
from gpusearch.portfolio import config
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.run.cluster.messages import MessageLayout
from gpusearch.run.store import runs

ONE_THREAD = ("--threads", 1, "--trajectories", 1, "--backend", "cpu", "--set", "search.prove=false", "--json")


def run(args: Namespace) -> None:
    g1, g81 = (case.path(args.data) for case in select("maxcut", ["G1", "G81"]))
    table.header("", "measured")
    _work(g81)
    _seconds(g81, 14060)
    default = config.load(PROBLEMS["maxcut"], "portfolio", None, {})
    message = (layout := MessageLayout(20_000, 2, tuple(default.members))).message(
        layout.pack([]), default.cluster.migrants
    )
    table.row("a message of elites for G81, at most", f"{message.nbytes:,} bytes")
    with TemporaryDirectory() as folder:
        _saving(g81, Path(folder, "saved.h5"))
        _kills(g1, Path(folder, "killed.h5"))
        _killed_rank(g81, Path(folder, "ranks.h5"))


def _work(graph: str) -> None:
    def rate(ranks: int) -> float:
        command = (MPIEXEC, "-n", ranks, *GPUSEARCH, "maxcut", graph, *ONE_THREAD)
        result = measure(*command, "--time", 6).json
        return result["steps"] / result["elapsed"]

    table.row(
        "steps a second on G81, two one-thread ranks over one; median of 3",
        f"{median(rate(2) / rate(1) for _ in range(3)):.2f}",
    )


def _seconds(graph: str, target: int) -> None:
    variants = {"one rank": (1, "none"), "two without migration": (2, "none"), "two with it": (2, "doubling")}
    seconds: dict[str, list[float]] = {name: [] for name in variants}
    for seed in range(1, 8):
        for name, (ranks, topology) in variants.items():
            options = ("--target", target, "--time", 12, "--seed", seed, "--set", f"cluster.topology={topology}")
            command = (MPIEXEC, "-n", ranks, *GPUSEARCH, "maxcut", graph, *ONE_THREAD, *options)
            seconds[name].append(measure(*command).json["elapsed"])
    for name, times in seconds.items():
        table.row(f"seconds to {target} on G81, {name}; median of 7 seeds", f"{median(times):.1f}")


def _saving(graph: str, path: Path) -> None:
    gpusearch.solve(graph, time_limit=3, settings={"search.prove": False}, checkpoint=path, backend="cpu")
    saved = runs.load(path)
    seconds = median(repeat(lambda: runs.save(path, saved), number=1, repeat=5))
    table.row("writing G81's run file, median of 5", f"{seconds:.3f} s, {path.stat().st_size / 1e6:.1f} MB")


def _kills(graph: str, path: Path) -> None:
    rng, whole = np.random.default_rng(0), 0
    value = gpusearch.solve(graph, rounds=1, checkpoint=path, backend="cpu").value
    for _ in range(50):
        written = path.stat().st_mtime_ns
        with start(*GPUSEARCH, "resume", path, "--time", 60, "--checkpoint-every", 0) as process:
            while path.stat().st_mtime_ns == written and process.poll() is None:
                time.sleep(0.01)
            time.sleep(rng.uniform(0, 0.25))
            process.kill()
        saved = gpusearch.load(path).value
        whole += value <= saved <= (value := gpusearch.resume(path, rounds=1).value)
    table.row("runs that resume, no worse, after SIGKILL while saving every round", f"{whole} of 50")


def _killed_rank(graph: str, path: Path) -> None:
    script = f'echo $$ > {path}.$PMI_RANK; exec "$@"'
    search = (*GPUSEARCH, "maxcut", graph, "--time", 60, "--checkpoint", path, *ONE_THREAD)
    with start(MPIEXEC, "-n", 2, "sh", "-c", script, "sh", *search) as job:
        while not path.exists() and job.poll() is None:
            time.sleep(0.1)
        began = time.perf_counter()
        os.kill(int(Path(f"{path}.1").read_text()), signal.SIGKILL)
        job.communicate()
    table.row("from killing one rank to the job's end", f"{time.perf_counter() - began:.2f} s")
    measure(MPIEXEC, "-n", 2, *GPUSEARCH, "resume", path, "--rounds", 5)
