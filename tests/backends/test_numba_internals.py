"""Numba's private API is used in one module, and a Numba that cannot serve gets a message."""

import os
import re
import subprocess
import sys
import tomllib

import numba
import pytest

from gpusearch import GpusearchWarning
from gpusearch.backends import numba_internals
from gpusearch.backends.code_cache import CodeCache
from tests.support import ROOT


def failure_of_a_run(folder, preamble="pass", **environment):
    (folder / "ring").write_text("".join(f"{v} {(v + 1) % 99}\n" for v in range(99)))
    code = f"{preamble}; import sys, gpusearch.cli; sys.exit(gpusearch.cli.main())"
    command = [sys.executable, "-c", code, "maxcut", folder / "ring", "--rounds", "1"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def test_numba_has_every_private_name_that_we_use():
    assert numba_internals.missing_names() == []


def test_a_dispatcher_keeps_its_cache_where_we_replace_it():
    assert type(numba.njit(lambda: 0)._cache) in CodeCache.__bases__


def test_no_other_module_reaches_into_numba():
    private = re.compile(r"numba\.(core|cpython|np)\b|dispatcher\._|\b_nrt\b")
    users = [path.name for path in (ROOT / "gpusearch").rglob("*.py") if private.search(path.read_text())]
    assert users == ["numba_internals.py"]


def test_the_tested_releases_are_those_that_install():
    (major, oldest), (_, newest) = numba_internals.OLDEST, numba_internals.NEWEST
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"numba>={major}.{oldest},<{major}.{newest + 1}" in project["dependencies"]


def test_an_untested_release_gets_a_warning(monkeypatch):
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=(9, 0)))
    with pytest.warns(GpusearchWarning, match="not tested with Numba"):
        numba_internals.require_usable_numba()


def test_a_missing_private_name_gets_a_message_that_names_it(tmp_path):
    message = failure_of_a_run(tmp_path, "import numba.core.serialize as module; del module.dumps")
    assert "lacks numba.core.serialize.dumps" in message and "pip install 'numba>=" in message


def test_a_disabled_jit_gets_a_message_that_names_the_variable(tmp_path):
    assert "NUMBA_DISABLE_JIT is set" in failure_of_a_run(tmp_path, NUMBA_DISABLE_JIT="1")
