"""The benchmark graphs of each problem, the values to reach on them, and where their files are."""

import csv
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from bench.models import PALUBECKIS, palubeckis
from gpusearch import Graph, InputError, Qubo
from gpusearch.formats.inputs import as_graph
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.run.known import benchmarks

WALSHAW = "add20 data 3elt uk add32 bcsstk33 whitaker3 crack fe_4elt2 vibrobox 4elt cti memplus t60k fe_body"
SUITES: dict[str, tuple[str, dict[str, Any]]] = {name: (name, {}) for name in PROBLEMS if name != "hubo"} | {
    "bisection3": ("bisection", {"imbalance": 0.03}),
    "bisection5": ("bisection", {"imbalance": 0.05}),
    "independent": ("clique", {"complement": True}),
    "weighted": ("clique", {"weighted": True}),
    "weighted-independent": ("clique", {"complement": True, "weighted": True}),
}
BISECTION = [f"G{number}" for number in (1, 14, 22, 35, 55, 63, 70)] + [f"{name}.graph" for name in WALSHAW.split()]


@dataclass(frozen=True)
class Case:
    problem: str
    name: str
    target: int | None
    """The best known value; for the separator, PR-VSP's."""
    options: dict[str, Any] = field(default_factory=dict)
    sign: int = 1
    """1 if higher is better, and -1 if lower is."""
    constant: int = 0
    """What the model's file leaves out of its objective. Gaps are measured with it."""
    loaded: bool = False
    """Whether vertex v, counted from 1, is given the weight v mod 200 + 1."""

    def path(self, data: Path) -> str:
        file, mark, number = self.name.partition("#")
        for path in data.rglob(file):
            return f"{path}{mark}{number}"
        raise InputError(f"there is no file {file} under {data}; see docs/benchmarks.md")

    def load(self, data: Path) -> Graph:
        graph = as_graph(palubeckis(self.name) if self.name in PALUBECKIS else self.path(data), self.problem == "qubo")
        if isinstance(graph, Qubo):
            return replace(graph, maximize=self.sign > 0)
        return replace(graph, vertex_weights=np.arange(1, graph.n + 1) % 200 + 1) if self.loaded else graph


def suite(name: str) -> list[Case]:
    problem, options = SUITES[name]
    rows = csv.reader(Path(__file__).with_name("targets.csv").read_text().splitlines()[1:])
    sign = 1 if PROBLEMS[problem].maximizes else -1
    listed = [
        Case(problem, file, int(target), options, sign, int(constant))
        for owner, file, target, constant in rows
        if owner == name.removeprefix("weighted-")
    ]
    if name == "weighted-independent":
        return [replace(case, target=None, loaded=True) for case in listed if case.name.startswith("vc")]
    if name == "bisection3":
        return [replace(case, options=options, target=None) for case in suite("bisection") if ".graph" in case.name]
    if name == "qubo":
        listed += [Case(name, model, best) for model, (_, _, best) in PALUBECKIS.items()]
    return _recognised(name) + listed


def _recognised(problem: str) -> list[Case]:
    known = [row for row in benchmarks() if row.problem.removesuffix("-max") == problem]
    if problem == "separator":
        rows = csv.reader(Path(__file__).with_name("separator.csv").read_text().splitlines()[1:])
        return [Case(problem, name, int(best), {"max_shore": int(shore)}, -1) for name, shore, best in rows]
    if problem == "bisection":
        published = {row.name: row.best_known for row in known}
        return [Case(problem, name, published.get(name), sign=-1) for name in BISECTION]
    if problem == "qubo":
        return [Case(problem, row.name, row.best_known, sign=1 if row.problem == "qubo-max" else -1) for row in known]
    return [Case(problem, row.name, row.best_known) for row in known]


def select(problem: str, patterns: list[str]) -> list[Case]:
    """The cases that match `G5?` or `brock800*`, say. `G81=14030` sets another target."""
    cases = []
    for pattern, _, target in (text.partition("=") for text in patterns or ["*"]):
        matching = [
            case for case in suite(problem) if fnmatch(case.name, pattern) or fnmatch(case.name, f"{pattern}.*")
        ]
        if not matching:
            raise InputError(f"no {problem} benchmark matches {pattern}")
        cases += [replace(case, target=int(target)) if target else case for case in matching]
    return cases


def select_across(names: list[str]) -> list[Case]:
    """The cases of names that may begin with their suite, as `separator:G55=979` does. The default is maxcut."""
    parts = (name.rpartition(":") for name in names)
    return [case for suite, _, pattern in parts for case in select(suite or "maxcut", [pattern])]


def renumbered(graph: Graph, seed: int) -> Graph:
    numbers = np.random.default_rng(seed).permutation(graph.n)
    tails, heads, weights = graph.edges()
    loads = None if graph.vertex_weights is None else graph.vertex_weights[np.argsort(numbers)]
    again = Graph.from_edges(np.column_stack([numbers[tails], numbers[heads]]), weights, n=graph.n)
    return replace(
        graph, offsets=again.offsets, neighbors=again.neighbors, weights=again.weights, vertex_weights=loads, names=None
    )
