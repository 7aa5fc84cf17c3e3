"""The cache of compiled code, on file systems that have no locks or cannot be written."""

import errno
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock
import pytest

from gpusearch.backends import code_cache, jit
from gpusearch.backends.compiling import watching
from tests.support import ROOT, graph_for, write_gset


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Compiles, or loads, a new copy of one function; and says whether that was announced as a compile."""
    monkeypatch.setenv("GPUSEARCH_CACHE", str(tmp_path))

    def call():
        @contextmanager
        def watcher():
            announced.append(True)
            yield

        announced = []
        with watching(watcher):
            assert jit.jit(lambda x: 3 * x)(2) == 6
        return bool(announced)

    return call


def refuse(error):
    def refusal(*_, **__):
        raise error

    return refusal


@pytest.mark.parametrize("error", [OSError(524, "Unknown"), OSError(errno.ENOLCK, "No locks"), NotImplementedError()])
def test_a_compile_goes_on_where_locks_do_not_work(compiles, monkeypatch, error):
    monkeypatch.setattr(filelock.FileLock, "acquire", refuse(error))
    assert (compiles(), compiles()) == (True, False)


def test_without_locks_a_compile_leaves_no_marker_that_would_outlive_a_kill(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", refuse(OSError(errno.ENOSYS, "Function not implemented")))
    with ExitStack() as killed, ExitStack() as later, jit.without_waiting():
        jit._take_lock(tmp_path / "lock", killed)
        jit._take_lock(tmp_path / "lock", later)  # would raise BusyError


def test_a_compile_stops_waiting_for_a_process_that_is_stuck(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "LONGEST_WAIT", 0.05)
    with ExitStack() as stuck, ExitStack() as later:
        jit._take_lock(tmp_path / "lock", stuck)
        with pytest.raises(jit.BusyError), jit.without_waiting():
            jit._take_lock(tmp_path / "lock", later)
        jit._take_lock(tmp_path / "lock", later)


def test_a_warm_cache_takes_no_lock_and_writes_nothing(compiles, monkeypatch):
    assert compiles()
    monkeypatch.setattr(jit, "_take_lock", refuse(AssertionError()))
    monkeypatch.setattr(Path, "mkdir", refuse(AssertionError()))
    assert not compiles()


def test_a_cache_that_cannot_be_written_costs_only_time(compiles, monkeypatch):
    monkeypatch.setattr(Path, "mkdir", refuse(OSError(errno.EROFS, "Read-only")))
    assert (compiles(), compiles()) == (True, True)


@pytest.mark.wide
def test_other_weights_on_a_small_graph_cause_no_second_compile(tmp_path):
    code = """
import gpusearch
from gpusearch.backends.code_cache import CodeCache
from tests.support import random_graph
needed, load = [], CodeCache.load_overload
CodeCache.load_overload = lambda self, *arguments: needed.append(self._function) or load(self, *arguments)
for weights in ((1,), (3, 1000), (0.5, 1e9)):
    for problem in ("maxcut", "bisection"):
        gpusearch.solve(random_graph(120, 0.06, weights=weights), problem, rounds=40)
print(len(needed), len(set(needed)))
"""
    signatures, functions = map(int, subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).split())
    assert signatures == functions > 10


@pytest.mark.wide
def test_after_compile_a_run_compiles_nothing(cli, tmp_path):
    assert cli("compile", "clique", "--backend", "cpu")[:2] == (0, "clique is ready\n")
    for n, options in ((100, []), (600, []), (600, ["--complement"])):
        graph = write_gset(tmp_path / "graph", graph_for("clique" if not options else "bisection", n))
        assert "compiling" not in cli("clique", graph, "--rounds", 30, *options)[2]


@pytest.mark.parametrize("imports", ["first, second", "(\n    first,\n    second,\n)", "first as one, second as two"])
def test_an_edit_to_any_module_of_an_import_is_a_new_compile(tmp_path, monkeypatch, imports):
    (tmp_path / "search").mkdir()
    (caller := tmp_path / "caller.py").write_text(f"from gpusearch.search import {imports}\n")
    monkeypatch.setattr(code_cache, "_PACKAGE", tmp_path)
    fingerprints = set()
    for text in ("A = 1", "A = 2"):
        (tmp_path / "search" / "second.py").write_text(text)
        code_cache._fingerprint.cache_clear()
        fingerprints.add(code_cache._fingerprint(caller))
    assert len(fingerprints) == 2


def test_another_release_compiles_anew(compiles, monkeypatch):
    assert compiles()
    monkeypatch.setattr(code_cache, "__version__", "9.9.9")
    assert compiles()
