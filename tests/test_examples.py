"""Each example runs as a user would run it, in an empty folder."""

import os
import re
import subprocess
import sys

import pytest

from tests.support import BIN, ROOT, graph_for, mostly_wide, write_gset

EXAMPLES = {
    "gset_plot": (["graph", "0.5"], r"seed 2: \d+ after.*wrote convergence.png"),
    "portfolio": ([], r"(-\d+\.\d+: assets \[(\d+, ){7}\d+\], which cost ([12]?\d\d|300)\n){3}"),
    "pinned_mesh": ([], "a free split cuts 30 edges\na pinned split cuts 40 edges"),
    "higher_order": ([], "800 of 800 clauses"),
    "kill_and_resume": ([], "killed after.*resumed for 20 more rounds"),
    "label_and_compare": ([".", "0.2"], r"graph +\d+ .* 3/\d+ .*with 1 graphs.*wrote time_to_target.png"),
    "gpu_against_cpu": (["emulator"], "emulator: .*the solutions are equal"),
}


def test_every_example_is_tested_and_listed():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == EXAMPLES.keys()
    assert all(f"examples/{name}.py" in (ROOT / "README.md").read_text() for name in EXAMPLES)


@pytest.mark.parametrize("name", mostly_wide([*EXAMPLES], "portfolio"))
def test_it_runs(tmp_path, name):
    if name == "kill_and_resume" and not (BIN / "mpiexec").exists():
        pytest.skip("PyPI's mpich is not installed")
    write_gset(tmp_path / "graph", graph_for("maxcut"))
    arguments, expected = EXAMPLES[name]
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *arguments]
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr
    assert re.search(expected, done.stdout, re.DOTALL), done.stdout
