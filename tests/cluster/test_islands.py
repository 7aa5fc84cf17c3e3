"""Real ranks, started by the mpiexec that is installed beside this Python."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import gpusearch
from gpusearch import Improvement
from gpusearch.run.cluster import launcher
from gpusearch.run.store import runs, states
from gpusearch.run.summary import combined
from tests.cluster.support import mpiexec, needs_mpi, on_ranks
from tests.support import (
    ALGORITHMS,
    BIN,
    COMMAND,
    QUICK,
    ROOT,
    graph_for,
    mostly_wide,
    saved_state,
    wait_for,
    write_gset,
)


@pytest.fixture
def graph(tmp_path):
    return write_gset(tmp_path / "graph", graph_for("maxcut"))


@pytest.mark.wide
@needs_mpi
def test_ranks_agree_on_a_bound_on_decimals_and_resume_with_it_and_prove_by_matching(tmp_path):
    code = f"""
from bench.families import grid
matrix = np.triu(np.random.default_rng(18).choice([-.3, -.2, -.1, .1, .2, .3], (12, 12)))
options = {{"comm": comm, "settings": {{"search.effort": 10**6}}, "checkpoint": "{tmp_path / "run"}"}}
first = gpusearch.solve(matrix, "qubo", rounds=30, **options)
again = gpusearch.resume("{tmp_path / "run"}", rounds=30, comm=comm)
assert first.value == first.bound and again.value == again.bound and again.stop_reason == "optimal"
planar = Graph.from_edges(grid(40, 40, 0), np.random.default_rng(0).normal(size=3120))
assert gpusearch.solve(planar, rounds=400, comm=comm).stop_reason == "optimal"
"""
    on_ranks(2, code)


@pytest.mark.wide
@needs_mpi
def test_ranks_share_a_constrained_model_its_solutions_and_the_lack_of_any(tmp_path):
    code = f"""
import pytest
from tests.problems.test_constraints import pigeons
model, fixed = constrained_model(90, 0.1), {{23: 7}}
gpusearch.solve(model, "qubo", rounds=10, fixed=fixed, solutions=9, checkpoint="{tmp_path / "run"}", **OPTIONS)
result = gpusearch.resume("{tmp_path / "run"}", rounds=10, comm=comm)
assert len({{*comm.allgather(result.solutions.tobytes())}}) == 1 and len(result.values) == 9
assert result.values == tuple(gpusearch.check(model, "qubo", x, fixed=fixed) for x in result.solutions)
with pytest.raises(gpusearch.InfeasibleError, match="found no feasible"):
    gpusearch.solve(problem="qubo", rounds=10, **pigeons(22), **OPTIONS)
"""
    on_ranks(2, code)


@needs_mpi
@pytest.mark.parametrize("ranks", mostly_wide([1, 2, 4], 2))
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
@pytest.mark.wide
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


@pytest.mark.wide
@needs_mpi
@pytest.mark.parametrize("ranks", [1, 3])
def test_two_ranks_resume_bit_for_bit_and_any_other_number_keeps_the_elites(tmp_path, ranks):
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
    printed = json.loads(mpiexec(ranks, *COMMAND, "resume", tmp_path / "b.h5", "--rounds", 9, "--json").stdout)
    assert printed["value"] >= best and (printed["ranks"], printed["rounds"]) == (ranks, 59)


@pytest.mark.wide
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


@pytest.mark.wide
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
@pytest.mark.parametrize(
    "arguments", mostly_wide([["missing"], ["missing", "--nonsense"], ["missing", "--threads", "0"]], ["missing"])
)
def test_bad_input_gets_one_message(arguments):
    done = mpiexec(3, *COMMAND, "maxcut", *arguments)
    assert (done.returncode, done.stderr.count("error:"), "Traceback" in done.stderr) == (2, 1, False)


@needs_mpi
@pytest.mark.wide
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_one_rank_ends_the_job_and_the_run_resumes(graph, tmp_path, number):
    run, script = tmp_path / "run.h5", f'echo $$ > {tmp_path}/pid$PMI_RANK; exec "$@"'
    search = [*COMMAND, "maxcut", graph, "--time", "400", "--checkpoint", run]
    with subprocess.Popen([BIN / "mpiexec", "-n", "2", "sh", "-c", script, "sh", *search]) as job:
        wait_for(run.exists, job)
        os.kill(int((tmp_path / "pid1").read_text()), number)
        status = job.wait(timeout=60)
    assert status in ({143} if number == signal.SIGTERM else range(1, 256))
    assert gpusearch.load(run).value <= gpusearch.resume(run, rounds=2).value


@needs_mpi
@pytest.mark.wide
def test_every_rank_signs_off_with_the_launcher():
    """One that does not is taken for crashed, and the job's status then depends on which rank exits first."""
    done = mpiexec(2, "-verbose", *COMMAND, "maxcut", "missing")
    assert (done.returncode, done.stdout.count("cmd=finalize_ack")) == (2, 2)


@needs_mpi
@pytest.mark.wide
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


@needs_mpi
@pytest.mark.wide
def test_ranks_keep_large_states_in_their_own_files_and_resume_bit_for_bit(tmp_path):
    code = f"""
from gpusearch.run.store import saver
saver.INLINE_BYTES, saver.MOST_ELITES = 0, 5
for name, rounds in (("a", 30), ("b", 13)):
    gpusearch.solve(graph_for("maxcut"), rounds=rounds, checkpoint=f"{tmp_path}/{{name}}", **OPTIONS)
gpusearch.resume("{tmp_path}/b", rounds=17, comm=comm)
"""
    on_ranks(2, code)
    assert [(list(part), len(part["elites"])) for part in saved_state(tmp_path / "b")] == [
        (["elites"], 3),
        (["elites"], 2),
    ]
    straight, resumed = (states.load(tmp_path / name, 1, runs.load(tmp_path / name).states_key) for name in "ab")
    assert resumed["portfolio"]["rounds"] == 30
    np.testing.assert_equal(resumed, straight)


@needs_mpi
@pytest.mark.wide
def test_on_a_signal_rank_zero_writes_its_best_without_waiting_for_the_others(graph, tmp_path):
    run, output, script = tmp_path / "run.h5", tmp_path / "cut", f'echo $$ > {tmp_path}/pid$PMI_RANK; exec "$@"'
    search = [*COMMAND, "maxcut", graph, "--time", "400", "--checkpoint", run, "--output", output]
    with subprocess.Popen([BIN / "mpiexec", "-n", "2", "sh", "-c", script, "sh", *search]) as job:
        wait_for(run.exists, job)
        first, second = (int((tmp_path / f"pid{rank}").read_text()) for rank in (0, 1))
        os.kill(second, signal.SIGSTOP)
        try:
            time.sleep(1)
            os.kill(first, signal.SIGTERM)
            wait_for(output.exists, job)
        finally:
            os.kill(second, signal.SIGKILL)
    assert gpusearch.check(graph, "maxcut", output) > 0 and gpusearch.resume(run, rounds=1)


@needs_mpi
@pytest.mark.wide
def test_a_task_farm_is_told_of_no_mpi_and_with_it_solves_every_graph(tmp_path):
    for rank in range(2):
        write_gset(tmp_path / f"graph{rank}", graph_for("maxcut", 50 + rank))
    script = f'exec "$@" {tmp_path}/graph$PMI_RANK --rounds 2 --output {tmp_path}/cut$PMI_RANK'
    refused = mpiexec(2, "sh", "-c", script, "sh", *COMMAND, "maxcut")
    assert refused.returncode == 2 and "--no-mpi" in refused.stderr
    for switch in (["env", "GPUSEARCH_MPI=0", *COMMAND, "maxcut"], [*COMMAND, "maxcut", "--no-mpi"]):
        assert mpiexec(2, "sh", "-c", script, "sh", *switch).returncode == 0
        assert [len((tmp_path / f"cut{rank}").read_text().split()) for rank in range(2)] == [50, 51]
        (tmp_path / "cut1").unlink()


@needs_mpi
@pytest.mark.wide
def test_a_launcher_that_gives_no_size_still_makes_one_run(graph):
    done = mpiexec(2, "-pmi-port", *COMMAND, "maxcut", graph, "--rounds", 2, "--json")
    assert json.loads(done.stdout)["ranks"] == 2


@pytest.mark.parametrize("variable", ["PMIX_RANK", "PALS_RANKID"])
def test_a_later_rank_that_cannot_join_stops_rather_than_run_a_copy(cli, graph, monkeypatch, variable):
    monkeypatch.setenv(variable, "1")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    status, _, err = cli("maxcut", graph, "--rounds", 1)
    assert status == 2 and "launched as rank 1" in err


def test_a_rank_says_what_it_is_waiting_for(monkeypatch, capfd):
    with launcher.saying_if_slow("not needed"):
        pass
    monkeypatch.setattr(launcher, "PATIENCE", 0)
    said, deadline = "", time.monotonic() + 60
    with launcher.saying_if_slow("waiting"):
        while "\n" not in said and time.monotonic() < deadline:
            said += capfd.readouterr().err
            time.sleep(0.2)
    assert said == "gpusearch: waiting\n"


def test_ranks_that_are_bound_to_few_of_the_cores_get_a_warning(monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_SIZE", "2")
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(64 if process else 1)), raising=False)
    with pytest.warns(gpusearch.GpusearchWarning, match="2 of its 64 cores; give it --bind-to none"):
        launcher.world()


def test_who_found_the_best_does_not_depend_on_the_clocks_of_the_ranks():
    histories = [[Improvement(9.0, 3, 5, "early round", 0)], [Improvement(1.0, 4, 5, "early clock", 1)]]
    assert combined(histories, 1) == (0, histories[0])


def test_the_job_scripts_unbind_the_ranks_and_pbs_keeps_the_environment():
    scripts = {name: (ROOT / "mpi" / name).read_text() for name in ("mpiexec.sh", "job.pbs")}
    assert all("binding_policy=none" in text for text in scripts.values()) and "#PBS -V" in scripts["job.pbs"]
