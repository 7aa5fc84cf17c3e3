"""From a path or an object to the graph or the model that a problem needs."""

import os
from typing import Any

from gpusearch.errors import InputError
from gpusearch.formats import read_as
from gpusearch.formats.constrained import with_constraints
from gpusearch.formats.objects import from_object
from gpusearch.formats.reading import Reading
from gpusearch.graph import Graph
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def as_graph(source: Any, wants_qubo: bool, reading: Reading | None = None) -> Graph:
    reading = (reading or Reading())._replace(wants_qubo=wants_qubo)
    graph = _as_it_is(source, reading)
    if isinstance(graph, Polynomial):
        what = "a formula of CNF clauses" if graph.kind == "clauses" else "a polynomial"
        raise InputError(f"this is {what}, for the problem hubo")
    if wants_qubo and not isinstance(graph, Qubo):
        raise InputError("qubo needs a model, such as a matrix or rows of 'i j value', but this is a graph")
    if not wants_qubo and isinstance(graph, Qubo):
        raise InputError("this is a QUBO model, for the problem qubo; to take it for a graph, give its format")
    return _with_any_constraints(graph, reading)


def as_input(source: Any, kind: str, reading: Reading) -> Graph:
    """The graph or the model for a problem that takes this kind: "graph", "qubo" or "polynomial"."""
    return as_polynomial(source, reading) if kind == "polynomial" else as_graph(source, kind == "qubo", reading)


def as_polynomial(source: Any, reading: Reading) -> Graph:
    """A `Polynomial`; or a `Qubo`, if it is of degree two."""
    model = _as_it_is(source, reading._replace(wants_qubo=True, wants_polynomial=True))
    if not isinstance(model, Polynomial | Qubo):
        raise InputError("hubo needs a polynomial or a formula, but this is a graph")
    return _with_any_constraints(model.simplest() if isinstance(model, Polynomial) else model, reading)


def _as_it_is(source: Any, reading: Reading) -> Graph:
    if not (reading.weight is None or reading.weight is False or isinstance(reading.weight, str)):
        raise InputError(f"weight must be the name of an attribute or a column, or False, not {reading.weight!r}")
    if not is_path(source) and (reading.format or reading.encoding):
        raise InputError("a format or an encoding applies only to a path")
    return read_as(source, reading)[0] if is_path(source) else reading.applied_to(from_object(source, reading))


def _with_any_constraints(graph: Graph, reading: Reading) -> Graph:
    if reading.constraints is None:
        return graph
    if not isinstance(graph, Qubo):
        raise InputError("constraints apply only to the problem qubo")
    return with_constraints(graph, reading.constraints)
