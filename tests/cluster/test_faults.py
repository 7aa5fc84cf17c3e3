"""Real ranks of which one raises, warns, hangs or dies."""

import json
import math
import os
import subprocess
import sys

import pytest

import gpusearch
from tests.cluster.support import PRELUDE, mpiexec, needs_mpi, on_ranks
from tests.support import BIN, ROOT, graph_for, write_gset

SHORT_SILENCE = """
from gpusearch.run.cluster import supervision
supervision.PULSE, supervision.SILENCE = 0.1, 2.0
"""


@pytest.mark.wide
@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_an_exception_anywhere_on_a_rank_reaches_all_and_the_next_run_is_sound(ranks, tmp_path):
    code = f"""
import pytest, unittest.mock
places = [
    "cluster.migration.Migration.outgoing", "cluster.migration.Migration.take_in", "cluster.mpi.MpiIsland.agree",
    "cluster.mpi.MpiIsland.settle", "cluster.crew.MpiCrew.form", "store.saver.Saver.save", "summary._members",
    "limits.Limits.check", "search.Search.report",
]
options = OPTIONS | dict(checkpoint="{tmp_path}/run", checkpoint_every=0, overwrite=True)
sound = gpusearch.solve(graph_for("maxcut"), rounds=20, **OPTIONS)
for place in places:
    for culprit in (0, comm.size - 1):
        failing = unittest.mock.patch("gpusearch.run." + place, side_effect=MemoryError("injected"))
        with failing if comm.rank == culprit else suppress(), pytest.raises(gpusearch.GpusearchError, match="injected"):
            gpusearch.solve(graph_for("maxcut"), time_limit=400, **options)
again = gpusearch.solve(graph_for("maxcut"), rounds=20, **OPTIONS)
assert again.members == sound.members and (again.solution == sound.solution).all()
"""
    on_ranks(ranks, code)


@pytest.mark.wide
@needs_mpi
def test_rank_zero_shows_each_warning_of_every_rank_once():
    code = """
import warnings
from gpusearch.errors import warn
def callback(*_):
    warn("of all")
    warn(f"of {comm.rank} alone")
with warnings.catch_warnings(record=True, action="always") as heard:
    gpusearch.solve(graph_for("maxcut"), rounds=5, callback=callback, **OPTIONS)
expected = ["of 0 alone", "of all", "rank 1: of 1 alone", "rank 2: of 2 alone"]
assert sorted(str(one.message) for one in heard) == ([] if comm.rank else expected), heard
"""
    on_ranks(3, code)


def with_a_hanging_rank(place, ranks, *arguments):
    """Run the command, whose last rank hangs at a call."""
    code = f"""
import runpy, threading, unittest.mock
gpusearch.solve(graph_for("maxcut"), rounds=30, threads=1, comm=comm)
if comm.rank == comm.size - 1:
    unittest.mock.patch("gpusearch.run.{place}", lambda *_, **__: threading.Event().wait()).start()
runpy.run_module("gpusearch", run_name="__main__")
"""
    return mpiexec(ranks, sys.executable, "-c", PRELUDE + SHORT_SILENCE + code, *arguments)


@pytest.mark.wide
@needs_mpi
@pytest.mark.parametrize("place", ["search.Search.begin", "search.Search.play_round", "search.Search.finish"])
def test_rank_zero_names_a_rank_that_hangs_and_hands_over_its_best(place, tmp_path):
    graph, run, cut = write_gset(tmp_path / "graph", graph_for("maxcut")), tmp_path / "run.h5", tmp_path / "cut"
    options = ["--time", 2, "--threads", 1, "--checkpoint", run, "--output", cut, "--json"]
    done = with_a_hanging_rank(place, 3, "maxcut", graph, *options)
    assert done.returncode == 2 and "rank 2 has hung or died" in done.stderr
    printed = json.loads(done.stdout.splitlines()[0])
    assert printed["value"] == gpusearch.check(graph, "maxcut", cut) == gpusearch.load(run).value
    assert gpusearch.resume(run, rounds=2).value >= printed["value"]


@pytest.mark.wide
@needs_mpi
def test_a_rank_that_is_slow_but_alive_is_not_taken_for_lost():
    code = """
import time
from gpusearch.backends.compiling import compiling
from gpusearch.run.task import Task
prepare = Task.instance
def slowly(*arguments):
    time.sleep(3 * comm.rank)
    return prepare(*arguments)
def callback(improvement, _):
    if comm.rank and improvement.member == "first" and not slept:
        with compiling():
            slept.append(time.sleep(3))
Task.instance, slept = slowly, []
gpusearch.solve(graph_for("maxcut"), time_limit=0, callback=callback, **OPTIONS)
assert slept or not comm.rank
"""
    on_ranks(2, SHORT_SILENCE + code)


@needs_mpi
@pytest.mark.wide
def test_a_long_message_goes_in_pieces_and_the_lag_of_a_vote_grows_with_the_ranks():
    code = """
from gpusearch.run.cluster import mpi
from gpusearch.run.signals import Signals
mpi.PIECE = 16
with mpi.joined(comm, Signals(())) as island:
    for length in range(40):
        assert island.together(lambda: island.all_gather("x" * length)) == ["x" * length] * comm.size
assert [mpi.vote_lag(ranks) for ranks in (2, 64, 1024)] == [6, 11, 15]
"""
    on_ranks(4, code)


def test_the_slurm_script_ends_with_a_rank_passes_its_cores_on_and_counts_the_time_of_all_stretches(tmp_path):
    def srun_gets():
        script = ["bash", ROOT / "mpi" / "slurm.sbatch", "maxcut", "graph", tmp_path / "run.h5", "1000"]
        variables = {"PATH": f"{tmp_path}:{BIN}:{os.environ['PATH']}", "SLURM_CPUS_PER_TASK": "4"}
        return subprocess.check_output(script, env=os.environ | variables, text=True).split()

    (tmp_path / "srun").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    assert srun_gets()[:4] == ["--kill-on-bad-exit=1", "--cpus-per-task=4", "gpusearch", "maxcut"]
    elapsed = gpusearch.solve(graph_for("maxcut"), rounds=1, checkpoint=tmp_path / "run.h5").elapsed
    words = srun_gets()
    assert words[:4] == ["--kill-on-bad-exit=1", "--cpus-per-task=4", "gpusearch", "resume"]
    assert math.isclose(float(words[6]), 1000 - elapsed)
