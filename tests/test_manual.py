"""The manual's examples run, and the package's imports go one way."""

import re
import shlex

import pytest

from tests.support import ROOT

LAYERS = [
    ("errors", "arithmetic", "files", "memory", "graph", "model", "constraints", "result"),
    ("formats", "backends", "generators"),
    ("search",),
    ("portfolio",),
    ("problems",),
    ("run",),
    ("api", "sampler", "plot"),
    ("cli", "__init__", "__main__"),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/constraints.md"])
def test_the_examples_run(cli, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("gpusearch "):
            assert cli(*shlex.split(line, comments=True)[1:])[0] == 0, line
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert names["result"].value


def test_imports_go_one_way_and_problems_know_nothing_of_each_other():
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "gpusearch").rglob("*.py"):
        package, *inner = path.relative_to(ROOT / "gpusearch").with_suffix("").parts
        reduces_to_a_cut = inner[:1] == ["qubo"] or inner == ["clique", "penalised"]
        for imported, part in re.findall(r"from gpusearch\.(\w+)\.?(\w*)", path.read_text()):
            assert height[imported] <= height[package], f"{path} imports {imported}"
            if part in ("maxcut", "clique", "bisection", "separator") and inner != ["encodings"]:
                assert inner[:1] == [part] or (part == "maxcut" and reduces_to_a_cut), f"{path} imports {part}"
