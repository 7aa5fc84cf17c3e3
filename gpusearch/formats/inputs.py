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


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def as_graph(source: Any, wants_qubo: bool, reading: Reading | None = None) -> Graph:
    reading = (reading or Reading())._replace(wants_qubo=wants_qubo)
    if not (reading.weight is None or reading.weight is False or isinstance(reading.weight, str)):
        raise InputError(f"weight must be the name of an attribute or a column, or False, not {reading.weight!r}")
    if not is_path(source) and (reading.format or reading.encoding):
        raise InputError("a format or an encoding applies only to a path")
    graph = read_as(source, reading)[0] if is_path(source) else reading.applied_to(from_object(source, reading))
    if wants_qubo and not isinstance(graph, Qubo):
        raise InputError("qubo needs a model, such as a matrix or rows of 'i j value', but this is a graph")
    if not wants_qubo and isinstance(graph, Qubo):
        raise InputError("this is a QUBO model, for the problem qubo; to take it for a graph, give its format")
    if reading.constraints is None:
        return graph
    if not isinstance(graph, Qubo):
        raise InputError("constraints apply only to the problem qubo")
    return with_constraints(graph, reading.constraints)
