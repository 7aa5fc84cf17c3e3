"""What is asked: a graph, a problem on it, and how its solutions are judged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusearch.arithmetic import as_numbers
from gpusearch.errors import InfeasibleError, InputError, warn
from gpusearch.formats.inputs import as_graph, is_path
from gpusearch.formats.reading import Reading
from gpusearch.formats.solutions import read_solution
from gpusearch.graph import Array, Graph, Number
from gpusearch.memory import require_memory
from gpusearch.model import Qubo
from gpusearch.problems.catalog import Problem, Variant, problem_named


@dataclass(frozen=True)
class Task:
    graph: Graph
    problem: Problem
    variant: Variant

    @classmethod
    def of(cls, source: Any, name: str, variant: Variant, reading: Reading) -> "Task":
        problem = problem_named(name)
        problem.require_applicable(variant)
        graph = as_graph(source, name == "qubo", reading)
        if isinstance(graph, Qubo) and variant.maximize is None:
            variant = replace(variant, maximize=graph.maximize)
        for kind, weights in (("edge", graph.weights), ("vertex", graph.vertex_weights)):
            optional = kind == "vertex" and "weighted" in problem.options
            if (
                kind not in problem.weights
                and not (optional and variant.weighted)
                and weights is not None
                and (weights != 1).any()
            ):
                warn(f"{name} ignores the {kind} weights" + " without the option --weighted" * optional)
        return cls(graph, problem, variant)

    @property
    def sign(self) -> int:
        """1 if a higher value is better, and -1 if a lower one is."""
        return self.problem.sign(self.variant)

    def instance(self, preparation: Any) -> Any:
        """The graph prepared for the search."""
        require_memory(
            130 * self.graph.n + 40 * self.graph.m, f"a search on {self.graph.n:,} vertices and {self.graph.m:,} edges"
        )
        return self.problem.module("instance").INSTANCE(self.graph, self.variant, preparation)

    @property
    def reduces_slowly(self) -> bool:
        return self.problem.module("instance").INSTANCE.reduces_slowly(self.graph, self.variant)

    def evaluate(self, solution: Array) -> Number:
        """The checker's value of a solution. Raises `InfeasibleError` if it breaks a constraint."""
        return self.problem.module("check").evaluate(self.graph, solution, self.variant)

    def remark_on(self, solution: Array) -> None:
        if self.problem.name == "bisection" and len(solution) > 1 and solution.min() == solution.max():
            warn("one side is empty, which the vertex weights and the imbalance allow")

    def labels(self, given: Any) -> Array:
        """A solution from a file, from a mapping by vertex name, or from a sequence in vertex order."""
        graph = self.graph
        if is_path(given):
            given = read_solution(given, graph)
        elif isinstance(given, Mapping):
            try:
                given = [given[name] for name in (range(graph.n) if graph.names is None else graph.names)]
            except KeyError as error:
                raise InputError(f"the solution has no label for vertex {error}") from error
        labels = as_numbers(given, "label", graph.n).values
        if (stray := ~np.isin(labels, range(self.problem.labels))).any():
            raise InfeasibleError(f"labels go from 0 to {self.problem.labels - 1}, but one is {labels[stray][0]}")
        return labels.astype(np.uint8)
