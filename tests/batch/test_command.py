"""Batches on the command line: their table, their solutions and their report."""

import csv
import json
import signal
import subprocess
from pathlib import Path

import pytest

import gpusearch
from gpusearch.batch import table
from tests.cluster.support import mpiexec, needs_mpi
from tests.support import COMMAND, QUICK, graph_for, mostly_wide, random_graph, wait_for, write_gset

BLS = ["--algorithm", "bls", "--steps", 3000, "--quiet"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [write_gset(Path(name), graph_for("maxcut", n)).name for name, n in (("=a", 120), ("b", 90))]


def rows_of(path):
    """Without their times, and in a fixed order."""
    with open(path, newline="") as file:
        rows = [{key: cell for key, cell in row.items() if "time" not in key} for row in csv.DictReader(file)]
    return sorted(([*(row | {"elapsed": ""}).items()] for row in rows), key=str)


def test_a_batch_prints_its_summary_and_keeps_each_row_and_solution(cli, files):
    status, out, _ = cli("maxcut", *files, "--runs", 3, "--workers", 1, "--table", "t.csv", "--output", "cuts", *BLS)
    assert status == 0 and [line.split()[0] for line in out.splitlines()] == ["input", "=a", "b"]
    rows = table.read("t.csv")
    assert [(row["input"], row["seed"]) for row in rows] == [(file, seed) for file in files for seed in "012"]
    for row in rows:
        alone = gpusearch.solve(row["input"], algorithm="bls", steps=3000, seed=int(row["seed"]), threads=1)
        assert int(row["value"]) == gpusearch.check(row["input"], "maxcut", row["solution"]) == alone.value
        assert (int(row["steps_to_best"]), row["solution"]) == (
            alone.steps_to_best,
            f"cuts/{row['input']}.bls.{row['seed']}.txt",
        )
    assert Path("t.csv").read_text().splitlines()[1].startswith("'=a,")


def test_the_same_command_does_only_the_runs_that_the_table_lacks(cli, files):
    command = ["maxcut", *files, "--workers", 1, "--table", "t.csv", "--json", *BLS]
    cli(*command, "--runs", 2)
    before = Path("t.csv").read_bytes()
    first = json.loads(cli(*command, "--runs", 2)[1])
    assert Path("t.csv").read_bytes() == before and [row["runs"] for row in first["summary"]] == [2, 2]
    more = json.loads(cli(*command, "--runs", 3)[1])
    assert Path("t.csv").read_bytes().startswith(before) and len(table.read("t.csv")) == len(more["rows"]) == 6
    assert more["rows"][:2] == first["rows"][:2]
    cli(*command, "--set", "jump=0.1")
    assert len(table.read("t.csv")) == 8


@pytest.mark.parametrize("lost", [1, 2, 5, 9, 150, 10**6])
def test_a_row_that_a_kill_has_cut_off_is_done_again(cli, files, lost):
    command = ["maxcut", *files, "--runs", 2, "--workers", 1, "--table", "t.csv", *BLS]
    cli(*command)
    whole = rows_of("t.csv")
    Path("t.csv").write_bytes(Path("t.csv").read_bytes()[:-lost])
    assert cli(*command)[0] == 0 and rows_of("t.csv") == whole


def test_a_table_that_a_user_has_edited_loses_no_row_and_no_column(cli, files):
    command = ["maxcut", "b", "--workers", 1, "--table", "t.csv", *BLS]
    cli(*command, "--runs", 2)
    Path("t.csv").write_text(Path("t.csv").read_text().replace("\n", "\n \n").rstrip())
    rows = table.read("t.csv")
    assert cli(*command, "--runs", 3)[0] == 0 and table.read("t.csv")[:2] == rows and len(rows) == 2
    Path("t.csv").write_text("".join(f"note,{line}" for line in Path("t.csv").read_text().splitlines(True)))
    assert "further column 'note'" in cli(*command)[2] and len(table.read("t.csv")) == 3


@pytest.mark.parametrize("number", mostly_wide([signal.SIGKILL, signal.SIGTERM, signal.SIGINT], signal.SIGKILL))
def test_a_batch_that_is_killed_half_way_ends_with_the_same_rows(cli, files, number):
    command = ["maxcut", *files, "--runs", "8", "--agree", "7", "--algorithm", "pts", "--steps", "300000", "--table"]
    assert cli(*command, "straight.csv", "--workers", 1)[0] == 0
    with subprocess.Popen([*COMMAND, *command, "t.csv", "--workers", "2"], stdout=subprocess.PIPE) as process:
        wait_for(lambda: Path("t.csv").exists() and len(table.read("t.csv")) >= 3, process)
        process.send_signal(number)
        out = process.communicate()[0]
    assert (process.returncode, b"hits" in out) == ((-9, False) if number == signal.SIGKILL else (128 + number, True))
    assert len(rows_of("t.csv")) < len(rows_of("straight.csv"))
    assert cli(*command, "t.csv", "--workers", 1)[0] == 0 and rows_of("t.csv") == rows_of("straight.csv")


@pytest.mark.wide
@needs_mpi
def test_ranks_write_one_table(cli, files):
    command = ["maxcut", *map(str, map(Path.resolve, map(Path, files))), "--runs", 4, *BLS, "--table"]
    cli(*command, "alone.csv")
    done = mpiexec(3, *COMMAND, *command, Path("t.csv").resolve())
    assert (done.returncode, done.stdout.count("hits")) == (0, 1) and rows_of("t.csv") == rows_of("alone.csv")


def test_a_bad_input_sets_the_status_and_is_tried_again(cli, files):
    command = ["maxcut", "late", *files, "--runs", 2, "--workers", 1, "--table", "t.csv", *BLS]
    for _ in range(2):
        status, _, error = cli(*command)
        assert status == 2 and error.count("late: no result: cannot read it") == 1
        assert sorted(row["stop_reason"] for row in table.read("t.csv")) == ["error", *["steps"] * 4]
    write_gset(Path("late"), graph_for("maxcut"))
    assert cli(*command)[0] == 0 and [row["stop_reason"] for row in table.read("t.csv")] == ["steps"] * 6


def test_runs_without_a_feasible_solution_have_status_one(cli, files):
    write_gset(Path("complete"), random_graph(70, 1))
    assert cli("separator", "complete", "--runs", 2, "--workers", 1, "--table", "t.csv")[0] == 1
    assert [row["stop_reason"] for row in table.read("t.csv")] == ["infeasible"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["b", "--checkpoint", "run.h5", "--runs", 2], "no checkpoint"),
        (["b", "b"], "given twice"),
        (["b", "--table", "=a"], "not a table of runs"),
        (["b", "--table", "nowhere/t.csv"], "cannot write"),
        (["b", "--runs", 2, "--output", "=a"], "names a folder"),
        (["b", "=a", "--target", "1,2,3"], "--target has 3"),
        (["b", "--target", "1,2"], "--target has 2"),
        (["b", "--runs", 0], "runs must be"),
    ],
)
def test_a_mistake_is_refused_before_any_run_and_harms_no_file(cli, files, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, error = cli("maxcut", *arguments)
    assert status == 2 and message in error and before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_full_disk_stops_the_batch_and_the_summary_is_printed(cli, files, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(table, "append", full)
    status, out, error = cli("maxcut", *files, "--runs", 500, "--workers", 1, "--table", "t.csv", *BLS)
    assert status == 2 and "No space left" in error and "=a" in out and "/500" not in out


def test_files_of_one_name_keep_their_solutions_apart(cli, files):
    for folder in "xy":
        Path(folder).mkdir()
        write_gset(Path(folder, "g"), graph_for("maxcut"))
    cli("maxcut", "x/g", "y/g", "--workers", 1, "--output", "cuts", *BLS)
    assert sorted(path.name for path in Path("cuts").iterdir()) == ["x_g.bls.0.txt", "y_g.bls.0.txt"]


def test_a_report_of_a_table_and_run_files_has_a_curve_for_each_algorithm(cli, files, monkeypatch):
    from gpusearch import plot

    draw, curves = plot.time_to_target, []
    monkeypatch.setattr(plot, "time_to_target", lambda runs, *rest: (curves.append(runs), draw(runs, *rest)))
    for options in (["bls"], ["pts"], ["pts", "--set", "patience=9"]):
        cli("maxcut", "b", "--runs", 2, "--workers", 1, "--steps", 999, "--table", "t.csv", "--algorithm", *options)
    for i, algorithm in enumerate(["bls", "bls", "portfolio"]):
        gpusearch.solve("b", algorithm=algorithm, seed=i, rounds=2, fixed={0: 1}, checkpoint=f"{i}.h5", **QUICK)
    assert cli("report", "t.csv", "0.h5", "1.h5", "2.h5", "--output", "page.html")[0] == 0
    sizes = [{name: len(results) for name, results in one.items()} for one in curves]
    assert sizes == [{"bls": 2, "pts (1)": 2, "pts (2)": 2}, {"bls": 2, "portfolio": 1}]
    assert "pts (2): patience=9 steps=999" in Path("page.html").read_text()


def test_info_describes_a_run_file(cli, files):
    result = gpusearch.solve("b", algorithm="pts", steps=500, checkpoint="run", threads=1)
    facts = json.loads(cli("info", "run", "--json")[1])
    expected = {"format": "gpusearch run", "problem": "maxcut", "n": 90, "algorithm": "pts", "resumes": "exactly"}
    assert facts.items() >= (expected | {"value": result.value, "steps": 500, "stop_reason": "steps"}).items()
    assert f"value           {result.value}\n" in cli("info", "run")[1]
