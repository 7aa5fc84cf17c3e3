import errno
import json
import shutil
import signal
import subprocess
import time
import warnings
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest

import gpusearch
from gpusearch import GpusearchWarning, Graph, InputError
from gpusearch.run.store import runs, states
from tests.support import (
    COMMAND,
    EVERY_ALGORITHM,
    QUICK,
    ROOT,
    graph_for,
    mostly_wide,
    saved_state,
    wait_for,
    write_gset,
)

SHORT = {"macut": {"population": 2, "iterations": 3000}, "prvsp": {"population": 2, "lifetime": 2}}


@pytest.fixture
def run(tmp_path):
    gpusearch.solve(graph_for("maxcut"), rounds=10, checkpoint=tmp_path / "run.h5", **QUICK)
    return tmp_path / "run.h5"


@pytest.mark.parametrize(("problem", "algorithm"), mostly_wide(EVERY_ALGORITHM, ("maxcut", "portfolio")))
def test_a_resumed_run_equals_a_straight_one_bit_for_bit(tmp_path, problem, algorithm):
    options = QUICK | {
        "algorithm": algorithm,
        "settings": {"search.effort": 3_000_000, "search.prove": False} | SHORT.get(algorithm, {}),
    }
    straight = gpusearch.solve(graph_for(problem), problem, rounds=60, checkpoint=tmp_path / "a.h5", **options)
    gpusearch.solve(graph_for(problem), problem, rounds=23, checkpoint=tmp_path / "b.h5", **options)
    for rounds in (18, 19):
        resumed = gpusearch.resume(tmp_path / "b.h5", rounds=rounds, backend="cpu")
    np.testing.assert_equal(saved_state(tmp_path / "b.h5"), saved_state(tmp_path / "a.h5"))
    np.testing.assert_array_equal(resumed.solution, straight.solution)
    assert (resumed.rounds, resumed.members) == (60, straight.members)
    assert [step[1:] for step in resumed.history] == [step[1:] for step in straight.history]


def test_a_run_goes_on_exactly_on_another_back_end(tmp_path):
    options = QUICK | {"settings": {"search.effort": 100_000}}
    for name, rounds in (("a.h5", 20), ("b.h5", 12)):
        gpusearch.solve(graph_for("maxcut"), rounds=rounds, checkpoint=tmp_path / name, **options)
    assert gpusearch.resume(tmp_path / "b.h5", rounds=8, backend="emulator").backend == "emulator"
    np.testing.assert_equal(saved_state(tmp_path / "b.h5"), saved_state(tmp_path / "a.h5"))


def test_another_number_of_trajectories_keeps_the_elites(tmp_path):
    def best_elites():
        return {elite.tobytes() for elite in saved_state(run)[0]["elites"][:5]}

    run, settings = tmp_path / "run.h5", {"search.prove": False}
    before = gpusearch.solve(graph_for("maxcut", 2000), rounds=15, checkpoint=run, trajectories=2, settings=settings)
    elites, after = best_elites(), gpusearch.resume(run, rounds=0, trajectories=5)
    assert (after.value, after.trajectories, after.history) == (before.value, 5, before.history)
    assert len(elites) == 5 and elites <= {elite.tobytes() for elite in saved_state(run)[0]["elites"]}


def test_plain_h5py_reads_the_documented_layout(run):
    result = gpusearch.load(run)
    with h5py.File(run) as file:
        assert (file.attrs["format"], file.attrs["version"], file.attrs["problem"]) == ("gpusearch run", 14, "maxcut")
        assert json.loads(file.attrs["config"])["members"]["anneal"]["sweeps"] > 0
        assert file["result"].attrs["value"] == file["history/value"][-1] == result.value
        assert file["result/solution"].shape == (len(file["graph/offsets"]) - 1,) == file["ranks/0/elites"].shape[1:]
        assert file["history/member"].asstr()[-1] == result.found_by


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@pytest.mark.parametrize("names", [None, [5, 7, 9], ["é", ("x", 1), 2.5]])
def test_names_and_values_beyond_64_bits_survive(tmp_path, names):
    graph = Graph.from_edges([(0, 1), (1, 2)], [2**62 + 1, 2**62 + 2], names=names)
    saved = gpusearch.solve(graph, rounds=2, checkpoint=tmp_path / "run.h5", **QUICK)
    resumed = gpusearch.resume(tmp_path / "run.h5", rounds=1)
    assert (resumed.value, resumed.parts) == (2**63 + 3, saved.parts)


def test_a_run_that_was_optimal_at_once_resumes(tmp_path):
    gpusearch.solve([(0, 1)], checkpoint=tmp_path / "run.h5")
    assert gpusearch.resume(tmp_path / "run.h5").stop_reason == "optimal"


FIXTURES = sorted((ROOT / "tests" / "fixtures").glob("*.h5"))


@pytest.mark.parametrize(
    "fixture", mostly_wide(FIXTURES, *(x for x in FIXTURES if "maxcut-portfolio" in x.name)), ids=lambda path: path.stem
)
def test_files_of_every_released_version_open_and_go_on(tmp_path, fixture):
    path = Path(shutil.copy(fixture, tmp_path))
    is_current = fixture.name.startswith(f"v{runs.VERSION}")
    with warnings.catch_warnings(record=True, action="always") as heard:
        stored = runs.load(path)
    assert [("from its elites" in str(one.message)) for one in heard] == [True] * (not is_current)
    assert stored.result.value == stored.task.evaluate(stored.result.solution)
    assert stored.result.rounds == 12 and len(stored.ranks[0]["elites"])
    assert ("state" in stored.ranks[0]) == is_current
    with warnings.catch_warnings(action="ignore", category=GpusearchWarning):
        resumed = gpusearch.resume(path, rounds=5, backend="cpu")
    assert resumed.rounds == 17 and resumed.history[: len(stored.result.history)] == stored.result.history


def test_an_existing_run_is_replaced_only_when_asked(run):
    before = run.read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        gpusearch.solve(graph_for("maxcut"), checkpoint=run)
    assert run.read_bytes() == before
    gpusearch.solve(graph_for("maxcut"), rounds=1, checkpoint=run, overwrite=True)
    assert gpusearch.load(run).rounds == 1


def test_a_resumption_that_is_interrupted_in_its_first_round_keeps_the_saved_state(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = saved_state(run)
    monkeypatch.setattr("gpusearch.portfolio.rounds.Portfolio.play_round", interrupt)
    assert gpusearch.resume(run).stop_reason == "interrupted"
    np.testing.assert_equal(saved_state(run), before)


def test_a_full_disk_warns_and_keeps_the_earlier_file_and_the_result(run, monkeypatch):
    def fill_up(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    before = run.read_bytes()
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.warns(GpusearchWarning, match="No space left"):
        assert gpusearch.resume(run, rounds=2).rounds == 12
    assert run.read_bytes() == before and list(run.parent.iterdir()) == [run]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "truncated or damaged"),
        (lambda path: path.write_text("800 19176"), "not HDF5"),
        (lambda path: h5py.File(path, "w").close(), "another program"),
        (lambda path: h5py.File(path, "a").attrs.modify("version", 99), "version 99.*upgrade"),
        (lambda path: h5py.File(path, "a").__delitem__("history"), "damaged"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_a_file_that_is_not_a_whole_run_gets_a_clear_message(run, spoil, message):
    spoil(run)
    with pytest.raises(InputError, match=message):
        gpusearch.resume(run, rounds=1)


@pytest.mark.parametrize("kills", mostly_wide([1, 3], 1))
def test_a_kill_during_constant_saving_leaves_a_run_that_resumes(run, kills):
    rng = np.random.default_rng(0)
    for _ in range(kills):
        before, written = gpusearch.load(run), run.stat().st_mtime_ns
        with subprocess.Popen(
            [*COMMAND, "resume", run, "--time", "300", "--checkpoint-every", "0", "--quiet"]
        ) as process:
            wait_for(lambda written=written: run.stat().st_mtime_ns != written, process)
            time.sleep(rng.uniform(0, 0.3))
            process.kill()
        assert gpusearch.resume(run, rounds=1).value >= before.value
    assert list(run.parent.iterdir()) == [run]


@pytest.mark.parametrize("number", mostly_wide([signal.SIGINT, signal.SIGTERM, signal.SIGUSR1], signal.SIGINT))
def test_a_signal_saves_the_run_and_writes_the_solution(tmp_path, number):
    graph, run, output = write_gset(tmp_path / "graph", graph_for("maxcut")), tmp_path / "run.h5", tmp_path / "cut"
    arguments = ["maxcut", graph, "--time", "300", "--checkpoint", run, "--output", output, "--json"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE) as process:
        wait_for(run.exists, process)
        process.send_signal(number)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, printed["stop_reason"]) == (128 + number, "interrupted")
    assert printed["value"] == gpusearch.check(graph, "maxcut", output) == gpusearch.load(run).value


def test_a_damaged_state_falls_back_to_the_elites(run):
    with h5py.File(run, "a") as file:
        file["ranks/0/state/portfolio/members/anneal/batch/best"][0, 0] ^= 64
    before = gpusearch.load(run)
    with pytest.warns(GpusearchWarning, match="state part is damaged"):
        assert gpusearch.resume(run, rounds=3).value >= before.value


@pytest.mark.filterwarnings("ignore::gpusearch.GpusearchWarning")
@pytest.mark.parametrize(
    ("version", "trials"), mostly_wide([(1, 40), (runs.VERSION, 8), (runs.VERSION, 40)], (runs.VERSION, 8))
)
def test_no_flipped_bit_crashes_a_resumption_or_gives_a_wrong_value(run, version, trials):
    source = run if version == runs.VERSION else ROOT / "tests" / "fixtures" / "v1-separator-its.h5"
    content, stored, rng = source.read_bytes(), runs.load(source), np.random.default_rng(0)
    with h5py.File(source) as file:
        arrays = [file[name].id for name in ("graph/offsets", "graph/neighbors", "result/solution", "ranks/0/elites")]
        spans = [range(one.get_offset(), one.get_offset() + one.get_storage_size()) for one in arrays]
    resumed = 0
    for trial in range(trials):
        damaged = bytearray(content)
        damaged[rng.choice(spans[trial % 4]) if version == 1 or trial % 2 else rng.integers(len(content))] ^= (
            1 << trial % 8
        )
        run.write_bytes(damaged)
        with suppress(InputError):
            result = gpusearch.resume(run, rounds=2)
            assert stored.task.evaluate(result.solution) == result.value
            resumed += 1
    assert trials // 8 <= resumed < trials  # damaged elites are left out, and a damaged graph is refused


def test_a_run_opens_while_h5py_has_it_open_and_keeps_its_mode(run):
    run.chmod(0o600)
    with h5py.File(run):
        assert gpusearch.resume(run, rounds=1).rounds == 11
    assert run.stat().st_mode & 0o777 == 0o600


def test_a_large_state_of_a_device_is_kept_beside_the_run_which_is_whole_without_it(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gpusearch.run.store.saver.INLINE_BYTES", 0)
    options = QUICK | {"backend": "emulator", "algorithm": "pts", "settings": {"search.effort": 50_000}}
    for name, rounds in (("a", 9), ("b", 4)):
        gpusearch.solve(graph_for("maxcut"), rounds=rounds, checkpoint=tmp_path / name, **options)
    assert "state" not in saved_state(tmp_path / "b")[0]
    stale = states.path_of(tmp_path / "b", 0).read_bytes()
    assert "elites" not in cli("resume", tmp_path / "b", "--rounds", 5, "--backend", "emulator")[2]
    np.testing.assert_equal(*(states.load(tmp_path / name, 0, runs.load(tmp_path / name).states_key) for name in "ab"))
    states.path_of(tmp_path / "b", 0).write_bytes(stale)
    assert "going on from the saved elites" in cli("resume", tmp_path / "b", "--rounds", 1)[2]


def test_a_run_whose_best_breaks_a_row_by_the_old_tolerance_opens_whole_and_resumes_without_it(tmp_path):
    run = shutil.copy(ROOT / "tests" / "fixtures" / "special" / "v7-loose-tolerance.h5", tmp_path)
    with pytest.warns(gpusearch.GpusearchWarning, match="2 of the run file's solutions break a row"):
        assert gpusearch.load(run).values == (-6, -3, 0, 70)
    with pytest.warns(gpusearch.GpusearchWarning):
        assert gpusearch.resume(run, rounds=3).values == (0, 70, 73, 76)
    assert gpusearch.load(run).value == 0
