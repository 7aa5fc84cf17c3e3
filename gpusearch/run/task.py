"""What is asked: a graph, a problem on it, and how its solutions are judged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from gpusearch.arithmetic import as_numbers
from gpusearch.constraints import ConstrainedModel
from gpusearch.errors import InfeasibleError, InputError, warn
from gpusearch.formats.inputs import as_input, is_path
from gpusearch.formats.reading import Reading
from gpusearch.formats.solutions import read_labels, read_solution
from gpusearch.graph import Array, Graph, Number
from gpusearch.memory import require_memory
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial
from gpusearch.problems.catalog import CONSTRAINED, PROBLEMS, QUADRATISED, TWO_VALUED, Problem, Variant, problem_named
from gpusearch.problems.quadratised.products import products_in


@dataclass(frozen=True)
class Task:
    """A graph, a problem on it, and the options that change what is asked."""

    graph: Graph
    problem: Problem
    variant: Variant

    @classmethod
    def of(cls, source: Any, name: str, variant: Variant, reading: Reading) -> "Task":
        problem = problem_named(name)
        problem.require_applicable(variant)
        graph = as_input(source, problem.takes, reading)
        if isinstance(graph, Qubo) and variant.maximize is None:
            variant = replace(variant, maximize=graph.maximize)
        if isinstance(graph, Polynomial) and graph.kind == "clauses" and variant.maximize:
            raise InputError(
                "maximize does not apply to clauses: their value is the unsatisfied weight, which is minimised"
            )
        for kind, weights in (("edge", graph.weights), ("vertex", graph.vertex_weights)):
            optional = kind == "vertex" and "weighted" in problem.options
            if (
                kind not in problem.weights
                and not (optional and variant.weighted)
                and weights is not None
                and (weights != 1).any()
            ):
                warn(f"{name} ignores the {kind} weights" + (" without the option --weighted" if optional else ""))
        if variant.weighted and graph.vertex_weights is None:
            warn("no vertex has a weight, so each weighs 1 although weighted was asked for")
        task = cls(graph, problem, replace(variant, fixed=None))
        return (
            task if variant.fixed is None else replace(task, variant=replace(variant, fixed=task._pins(variant.fixed)))
        )

    def __post_init__(self) -> None:
        """A quadratic model gets the search that suits it, under the name that the caller has used."""
        if isinstance(self.graph, Qubo):
            object.__setattr__(self, "problem", replace(self._form_for(self.graph), name=self.problem.name))

    def _form_for(self, model: Qubo) -> Problem:
        if isinstance(model, ConstrainedModel):
            return TWO_VALUED if model.is_two_valued else CONSTRAINED
        may_unfold = self.problem.name == "hubo" and self.variant.fixed is None
        return QUADRATISED if may_unfold and products_in(model, self.sign) else PROBLEMS["qubo"]

    @property
    def label_type(self) -> Any:
        return np.int64 if isinstance(self.graph, ConstrainedModel) and not self.graph.is_binary else np.uint8

    @property
    def is_spin(self) -> Array | bool:
        """Whether the user has the variables as spins: for all of them, or for each."""
        if isinstance(self.graph, Qubo | Polynomial) and self.graph.is_ising:
            return True
        return self.graph.is_spin if isinstance(self.graph, ConstrainedModel) and self.graph.is_spin.any() else False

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
        vertices, labels = np.zeros((2, 0), int) if self.variant.fixed is None else self.variant.fixed
        has_moved = solution[vertices] != labels
        if has_moved.any():
            i = has_moved.argmax()
            v = vertices[i]
            raise InfeasibleError(f"vertex {self.graph.name(v)} is fixed at {labels[i]}, but has {solution[v]}")
        return self.problem.module("check").evaluate(self.graph, solution, self.variant)

    def remark_on(self, solution: Array) -> None:
        if self.problem.name == "bisection" and len(solution) > 1 and solution.min() == solution.max():
            warn("one side is empty, which the vertex weights and the imbalance allow")

    def labels(self, given: Any) -> Array:
        """A solution from a file, from a mapping by vertex name, or from a sequence in vertex order."""
        graph = self.graph
        if _is_series(given):
            given = _by_index(given, graph)
        if is_path(given):
            given = read_solution(given, graph)
        elif isinstance(given, Mapping):
            try:
                given = [given[name] for name in (range(graph.n) if graph.names is None else graph.names)]
            except KeyError as error:
                raise InputError(f"the solution has no label for vertex {error}") from error
        labels = self._as_bits(as_numbers(given, "label", graph.n).values, InfeasibleError)
        self._require_allowed(np.arange(graph.n), labels, InfeasibleError)
        return labels.astype(self.label_type)

    def _pins(self, given: Any) -> Array | None:
        """The fixed vertices and their labels as two rows, from a file or from a mapping by vertex name."""
        graph = self.graph
        if is_path(given):
            pins = read_labels(given, graph)
        elif isinstance(given, Mapping) or _is_series(given):
            positions = range(graph.n) if graph.names is None else {name: v for v, name in enumerate(graph.names)}
            whole = {int(name) if isinstance(name, Integral) else name: label for name, label in given.items()}
            for name in whole:
                if name not in positions:
                    raise InputError(f"{name!r} is fixed, but is no vertex of the graph")
            pins = {positions[name]: label for name, label in whole.items()}
        else:
            raise InputError(f"fixed must be a mapping from vertices to labels, not a {type(given).__name__}")
        vertices = np.array([*pins], np.int64)
        labels = self._as_bits(as_numbers([*pins.values()], "fixed label", len(pins)).values, InputError)
        self._require_allowed(vertices, labels, InputError)
        return np.array([vertices, labels], np.int64) if pins else None

    def _as_bits(self, labels: Array, error: type[Exception]) -> Array:
        """The labels of a model of spins, which may be given as bits or as spins."""
        if self.is_spin is not True or not (labels == -1).any():
            return labels
        if (is_stray := np.abs(labels) != 1).any():
            raise error(f"spins are -1 or 1, but one is {labels[is_stray][0]}")
        return (labels + 1) // 2

    def _require_allowed(self, vertices: Array, labels: Array, error: type[Exception]) -> None:
        if isinstance(model := self.graph, ConstrainedModel):
            lowest = model.lowest[vertices]
            highest = model.highest[vertices]
            is_spin = model.is_spin[vertices]
            is_stray = (labels < lowest) | (labels > highest) | (labels % 1 != 0) | (is_spin & (labels == 0))
            is_stray |= np.abs(labels) >= 2**31
            if is_stray.any():
                i = is_stray.argmax()
                values = "-1 or 1" if is_spin[i] else f"a whole number from {lowest[i]:.0f} to {highest[i]:.0f}"
                raise error(f"variable {model.name(vertices[i])} must be {values}, but is {labels[i]}")
        elif (stray := ~np.isin(labels, range(self.problem.labels))).any():
            raise error(f"labels go from 0 to {self.problem.labels - 1}, but one is {labels[stray][0]}")


def _is_series(given: Any) -> bool:
    return any(
        (kind.__module__.partition(".")[0], kind.__name__) == ("pandas", "Series") for kind in type(given).__mro__
    )


def _by_index(series: Any, graph: Graph) -> Any:
    """A pandas Series as a mapping; or as a sequence, if it has the default index and that is not the vertices."""
    if not series.index.is_unique:
        raise InputError("the solution's index has a vertex twice")
    labels = series.to_dict()
    is_by_position = [*labels] == [*range(graph.n)] and graph.names is not None and {*graph.names} != {*labels}
    return series.to_numpy() if is_by_position else labels
