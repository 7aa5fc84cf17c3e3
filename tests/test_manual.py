"""The manual's examples run, and the package's imports go one way."""

import ast
import json
import re
import shlex
from dataclasses import fields
from graphlib import TopologicalSorter

import pytest

from gpusearch.portfolio import config
from gpusearch.portfolio.pool import PoolSettings
from gpusearch.problems.catalog import CONSTRAINED, PROBLEMS
from tests.support import ROOT, mostly_wide

LAYERS = [
    ("version", "errors", "arithmetic", "files", "memory", "graph", "model", "polynomial", "constraints", "result"),
    ("formats", "backends", "generators"),
    ("search",),
    ("portfolio",),
    ("problems",),
    ("run",),
    ("batch",),
    ("api", "sampler", "plot"),
    ("cli", "__init__", "__main__"),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    mostly_wide(
        ["README.md", "docs/python.md", "docs/batches.md", "docs/constraints.md", "docs/higher-order.md"],
        "docs/constraints.md",
    ),
)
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


def test_the_table_of_settings_is_that_of_the_code():
    documented, owners = {}, []
    page = (ROOT / "docs" / "settings.md").read_text().partition("## Names of")[0]
    for line in re.sub(r"(?<=[^\n])\n(?=[^\n|])", " ", page).splitlines():  # a paragraph as one line
        if line.startswith("For "):
            owners = re.findall(r"`([\w.]+)`", line)
        elif row := re.match(r"\| `(\w+)` \| (.*?) \| \S", line):
            documented |= {(owner, row[1]): row[2] for owner in owners}
    kinds = {"search": config.SearchSettings, "pool": PoolSettings, "cluster": config.ClusterSettings}
    kinds["member"] = config.CommonSettings
    for problem in (*PROBLEMS.values(), CONSTRAINED):
        kinds |= {f"{problem.configs}.{name}": forms[0].Settings for name, forms in problem.algorithms.items()}
    assert documented == {
        (owner, field.name): json.dumps(field.default) for owner, kind in kinds.items() for field in fields(kind)
    }


def test_every_link_leads_to_a_file_and_a_heading():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], (page, anchor)


def test_imports_go_one_way_and_problems_know_nothing_of_each_other():
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "gpusearch").rglob("*.py"):
        package, *inner = path.relative_to(ROOT / "gpusearch").with_suffix("").parts
        reduces_to_a_cut = inner[:1] == ["qubo"] or inner in (
            ["clique", "penalised"],
            ["clique", "as_cut"],
        )
        for imported, part in re.findall(r"from gpusearch\.(\w+)\.?(\w*)", path.read_text()):
            assert height[imported] <= height[package], f"{path} imports {imported}"
            if part in ("maxcut", "clique", "bisection", "separator") and inner != ["encodings"]:
                assert inner[:1] == [part] or (part == "maxcut" and reduces_to_a_cut), f"{path} imports {part}"


def test_no_modules_import_each_other_not_even_for_their_types():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "gpusearch").rglob("*.py")
    }
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imports[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                imports[module] |= {name if name in paths else node.module for name in names}
    assert "gpusearch.portfolio.instance" in imports["gpusearch.portfolio.members"]
    TopologicalSorter(imports).prepare()  # raises CycleError, which names the modules
