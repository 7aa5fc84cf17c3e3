"""Real ranks, started by the mpiexec that is installed beside this Python."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from gpusearch.portfolio.pool import Elite
from gpusearch.run.cluster.messages import Parcel
from tests.support import ALGORITHMS, BIN, COMMAND, QUICK, ROOT, graph_for, saved_state, wait_for, write_gset

needs_mpi = pytest.mark.skipif(not (BIN / "mpiexec").exists(), reason="PyPI's mpich is not installed")

PRELUDE = """
import os, sys, numpy as np, gpusearch
from mpi4py import MPI
from tests.support import *
comm = MPI.COMM_WORLD
OPTIONS = QUICK | {"comm": comm, "settings": SEARCH_ALONE | {"search.effort": 10**6, "cluster.interval": 4}}
"""


def mpiexec(ranks, *command):
    arguments = [BIN / "mpiexec", "-n", ranks, *command]
    return subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=500, cwd=ROOT)


def on_ranks(ranks, code):
    done = mpiexec(ranks, sys.executable, "-m", "mpi4py", "-c", PRELUDE + code)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def graph(tmp_path):
    return write_gset(tmp_path / "graph", graph_for("maxcut"))


@given(st.lists(st.integers(0, 2), min_size=1, max_size=70), st.integers(-(2**60), 2**60))
def test_an_elite_survives_packing(labels, score):
    parcel = Parcel(2, len(labels), 3)
    ((elite, tier),) = parcel.unpack(parcel.pack([(Elite(score, np.array(labels, np.uint8), "x", 7), 1)]))
    assert (elite.score, elite.labels.tolist(), elite.rank, tier) == (score, labels, 7, 1)


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_every_rank_gets_the_one_checked_result_of_each_problem(ranks):
    code = """
for problem in ALGORITHMS:
    result = gpusearch.solve(graph_for(problem) if comm.rank == 0 else None, problem, rounds=20, **OPTIONS)
    assert result.value == gpusearch.check(graph_for(problem), problem, result.solution)
    assert len(set(comm.allgather(result.solution.tobytes()))) == 1
    if comm.rank == 0:
        print(result.ranks)
"""
    assert on_ranks(ranks, code).split() == [str(ranks)] * len(ALGORITHMS)


@needs_mpi
def test_an_elite_of_one_rank_becomes_a_parent_on_another(tmp_path):
    cases = [
        ("maxcut", "macut", "macut", {"population": 3, "iterations": 1000}),
        ("separator", "prvsp", "prvsp", {"population": 3, "lifetime": 1}),
        ("maxcut", "portfolio", "contraction", {"search.effort": 10**7}),
        ("maxcut", "portfolio", "contraction", {"search.effort": 10**7, "cluster.topology": "none"}),
    ]
    code = f"""
for i, (problem, algorithm, _, settings) in enumerate({cases}):
    options = OPTIONS | dict(settings=OPTIONS["settings"] | settings, algorithm=algorithm)
    gpusearch.solve(graph_for(problem, 400), problem, rounds=60, checkpoint=f"{tmp_path}/{{i}}.h5", **options)
"""
    on_ranks(2, code)
    for i, (_, _, member, settings) in enumerate(cases):
        foreign = sum(
            rank["state"]["portfolio"]["members"][member]["foreign_parents"]
            for rank in saved_state(tmp_path / f"{i}.h5")
        )
        assert (foreign > 0) == ("cluster.topology" not in settings), member


@needs_mpi
def test_two_ranks_resume_bit_for_bit_and_any_other_number_keeps_the_elites(tmp_path):
    code = f"""
for name, rounds in (("a", 50), ("b", 22)):
    gpusearch.solve(graph_for("maxcut", 400), rounds=rounds, checkpoint=f"{tmp_path}/{{name}}.h5", **OPTIONS)
gpusearch.resume("{tmp_path}/b.h5", rounds=28, comm=comm)
"""
    on_ranks(2, code)
    two = saved_state(tmp_path / "a.h5")
    np.testing.assert_equal(saved_state(tmp_path / "b.h5"), two)
    np.testing.assert_array_equal(*(gpusearch.load(tmp_path / name).solution for name in ("a.h5", "b.h5")))
    assert not np.array_equal(two[0]["elites"], two[1]["elites"])
    best = gpusearch.load(tmp_path / "a.h5").value
    alone = gpusearch.resume(tmp_path / "a.h5", rounds=0)
    assert (alone.value, alone.ranks) == (best, 1) and len(saved_state(tmp_path / "a.h5")[0]["elites"]) > 3
    printed = json.loads(mpiexec(3, *COMMAND, "resume", tmp_path / "b.h5", "--rounds", 9, "--json").stdout)
    assert printed["value"] >= best and (printed["ranks"], printed["rounds"]) == (3, 59)


@needs_mpi
def test_a_stop_or_an_error_on_one_rank_ends_the_run_on_all():
    code = """
def fail(improvement, solution):
    if comm.rank == 1 and improvement.round:
        raise ZeroDivisionError
reason = gpusearch.solve(graph_for("maxcut"), time_limit=400, callback=lambda *_: comm.rank == 1, **OPTIONS).stop_reason
try:
    gpusearch.solve(graph_for("maxcut"), time_limit=400, callback=fail, **OPTIONS)
except gpusearch.GpusearchError as error:
    sys.stdout.write(f"{reason} {error}\\n")
"""
    assert on_ranks(2, code).splitlines() == ["interrupted rank 1: ZeroDivisionError()"] * 2


@needs_mpi
def test_the_command_prints_and_writes_once_and_stops_at_a_target(graph, tmp_path):
    target = gpusearch.solve(graph, rounds=30, **QUICK).value
    done = mpiexec(
        2, *COMMAND, "maxcut", graph, "--time", 400, "--target", target, "--json", "--output", tmp_path / "cut"
    )
    printed = json.loads(done.stdout)
    assert (done.returncode, printed["stop_reason"], done.stderr.count("running on")) == (0, "target", 1)
    assert printed["value"] == gpusearch.check(graph, "maxcut", tmp_path / "cut")


@needs_mpi
@pytest.mark.parametrize("arguments", [["missing"], ["missing", "--nonsense"], ["missing", "--threads", "0"]])
def test_bad_input_gets_one_message(arguments):
    done = mpiexec(3, *COMMAND, "maxcut", *arguments)
    assert (done.returncode, done.stderr.count("error:"), "Traceback" in done.stderr) == (2, 1, False)


@needs_mpi
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_one_rank_ends_the_job_and_the_run_resumes(graph, tmp_path, number):
    run, script = tmp_path / "run.h5", f'echo $$ > {tmp_path}/pid$PMI_RANK; exec "$@"'
    search = [*COMMAND, "maxcut", graph, "--time", "400", "--checkpoint", run]
    with subprocess.Popen([BIN / "mpiexec", "-n", "2", "sh", "-c", script, "sh", *search]) as job:
        wait_for(run.exists, job)
        os.kill(int((tmp_path / "pid1").read_text()), number)
        status = job.wait(timeout=200)
    assert status in ({143} if number == signal.SIGTERM else range(1, 256))
    assert gpusearch.load(run).value <= gpusearch.resume(run, rounds=2).value


@needs_mpi
def test_every_rank_signs_off_with_the_launcher():
    """One that does not is taken for crashed, and the job's status then depends on which rank exits first."""
    done = mpiexec(2, "-verbose", *COMMAND, "maxcut", "missing")
    assert (done.returncode, done.stdout.count("cmd=finalize_ack")) == (2, 2)


@needs_mpi
def test_the_mpiexec_script_starts_a_run_and_then_resumes_it(graph, tmp_path):
    script = [ROOT / "mpi" / "mpiexec.sh", "2", "maxcut", graph, tmp_path / "run.h5", "1"]
    elapsed = []
    for _ in range(2):
        subprocess.run(script, env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}, check=True, timeout=500)
        elapsed.append(gpusearch.load(tmp_path / "run.h5").elapsed)
    assert elapsed[1] > elapsed[0] + 0.9
    assert gpusearch.check(graph, "maxcut", tmp_path / "run.h5.solution") == gpusearch.load(tmp_path / "run.h5").value


@pytest.mark.parametrize(
    ("prelude", "message"),
    [pytest.param("", "another MPI", marks=needs_mpi), ("sys.modules['mpi4py'] = None", "mpi4py does not load")],
)
def test_a_launcher_that_mpi4py_cannot_join_is_reported(graph, prelude, message):
    foreign = os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    code = f"import sys\n{prelude}\nfrom gpusearch.cli import main\nmain()"
    done = subprocess.run([sys.executable, "-c", code, "maxcut", graph], env=foreign, capture_output=True, text=True)
    assert done.returncode == 2 and message in done.stderr


def test_a_run_without_a_launcher_never_imports_mpi(graph):
    code = "import sys; from gpusearch.cli import execute; sys.exit(execute(sys.argv[1:]) or 'mpi4py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, "maxcut", graph, "--rounds", "1"]).returncode == 0
