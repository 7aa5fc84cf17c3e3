"""The graphs and models of other libraries. They are recognised by their classes' names, without an import."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from gpusearch.arithmetic import as_numbers
from gpusearch.errors import InputError, warn
from gpusearch.formats import constrained, matrices
from gpusearch.formats.attributed import graph_of
from gpusearch.formats.reading import Reading
from gpusearch.formats.text import quoted
from gpusearch.formats.titles import titled_columns
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo, of_spins


def from_library_object(source: Any, reading: Reading) -> Graph | None:
    """The graph or the model of another library's object; None if it is from no known library."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    for kind, convert in _CONVERTERS.items():
        if kind in kinds:
            return convert(source, reading)
    return None


def _from_networkx(graph: Any, reading: Reading) -> Graph:
    number = {name: v for v, name in enumerate(graph)}
    edges = list(graph.edges(data=True))
    pairs = [(number[tail], number[head]) for tail, head, _ in edges]
    return graph_of(pairs, [each for _, _, each in edges], list(graph.nodes.values()), list(graph), reading.weight)


def _from_igraph(graph: Any, reading: Reading) -> Graph:
    edges, vertices = (
        [{key: value for key, value in item.attributes().items() if value is not None} for item in items]
        for items in (graph.es, graph.vs)
    )
    names = graph.vs["name"] if "name" in graph.vs.attributes() else None
    return graph_of(graph.get_edgelist(), edges, vertices, names, reading.weight)


def _from_rustworkx(graph: Any, reading: Reading) -> Graph:
    """The graph of a rustworkx graph.

    Its vertices go by their indices. An edge's payload is its weight, or a mapping that has it.
    """
    names = list(graph.node_indices())
    edges = graph.weighted_edge_list()
    pairs = np.searchsorted(names, [edge[:2] for edge in edges])
    if any(not isinstance(edge[2], Real | Mapping | None) for edge in edges):
        warn("some edges hold neither a number nor a mapping, and weigh 1")
    payloads = [{"weight": x} if isinstance(x, Real) else x if isinstance(x, Mapping) else {} for _, _, x in edges]
    return graph_of(
        pairs, payloads, [x if isinstance(x, Mapping) else {} for x in graph.nodes()], names, reading.weight
    )


def _from_dimod(model: Any, reading: Reading) -> Qubo:
    """The QUBO of a binary quadratic model. A spin of +1 is a bit of 1."""
    names = list(model.variables)
    linear, (rows, columns, couplers), offset = model.to_numpy_vectors(names)
    pairs = np.column_stack([np.append(ends, np.arange(len(names))) for ends in (rows, columns)])
    if model.vartype.name == "SPIN":
        qubo = of_spins(len(names), pairs, np.append(couplers, linear), offset, names)
        return replace(qubo, convention="dimod: a bit of 1 is a spin of +1")
    qubo = Qubo.from_terms(len(names), pairs, np.append(couplers, linear), names=names, convention="dimod")
    constant = as_numbers([offset], "offset", 1)
    return replace(qubo, offset=constant.values.item(), rounded=qubo.rounded or constant.rounded)


def _from_frame(frame: Any, reading: Reading) -> Graph | None:
    """An adjacency matrix under its labels, or edges under their titles. Any other is a plain array."""
    titles = [str(title) for title in frame.columns]
    source, target, weight = titled_columns(titles, reading.weight)
    rows = {str(label): place for place, label in enumerate(frame.index[: len(titles) + 1])}
    has_own_index = list(frame.index[: len(titles)]) != list(range(len(titles)))
    if len(frame) == len(titles) and sorted(rows) == sorted(titles) and (has_own_index or [*rows] != titles):
        return matrices.of(frame.to_numpy()[[rows[title] for title in titles]], reading, list(frame.columns))
    if source is None or target is None:
        others = [i for i in range(len(titles)) if i != weight]
        if weight is None and len(titles) in (2, 3) and len(frame) != len(titles):
            others = [0, 1]
            weight = 2 if len(titles) == 3 and reading.weight is None else None
        elif weight is None or len(others) != 2:
            if has_own_index and len(frame) == len(titles):
                warn("the rows have other labels than the columns, so the matrix is read by position")
            return None
        source, target = others
    spare = [i for i in range(len(titles)) if i not in (source, target, weight)]
    if weight is None and reading.weight is None and spare == [2] and frame.dtypes.iloc[2].kind in "iuf":
        weight = spare.pop()
        warn(f"took the column {quoted(titles[weight])} as the weight")
    if spare and reading.weight is not False:
        warn(f"ignored the column(s) {', '.join(quoted(titles[i]) for i in spare[:5])}; weight= names the weights")
    ends = frame.iloc[:, [source, target]]
    if ends.isna().any(axis=None):
        raise InputError("an edge lacks one of its vertices")
    # The common type of signed and unsigned integers is a float, which merges large ids.
    pairs, names = numbered(ends.to_numpy(object if {kind.kind for kind in ends.dtypes} == {"i", "u"} else None))
    if names is None and len(ids := np.unique(pairs)) <= pairs.max(initial=-1):  # as in a file: those that occur
        pairs = np.searchsorted(ids, pairs)
        names = ids.tolist()
    return reading.build(pairs, None if weight is None else frame.iloc[:, weight].to_numpy(), names=names)


def numbered(ends: Any) -> tuple[Array, list[Hashable] | None]:
    """Vertices that are all whole numbers from 0 are positions in the solution; any others are names."""
    if isinstance(ends, np.ndarray):
        if ends.dtype.kind in "iuf" and (ends >= 0).all() and (ends % 1 == 0).all() and (ends < 2**63).all():
            return ends.astype(np.int64), None
        ends = ends.tolist()
    if all(isinstance(end, Integral) and 0 <= int(end) < 2**63 for pair in ends for end in pair):
        return np.array(ends, np.int64).reshape(-1, 2), None
    return by_appearance(ends)


def by_appearance(ends: Iterable[Iterable[Hashable]]) -> tuple[Array, list[Hashable]]:
    numbers: dict[Hashable, int] = {}
    try:
        pairs = [[numbers.setdefault(end, len(numbers)) for end in pair] for pair in ends]
    except TypeError as error:
        raise InputError(f"a vertex's name must be hashable: {error}") from error
    return np.array(pairs, np.int64).reshape(-1, 2), list(numbers)


_CONVERTERS: dict[tuple[str, str], Callable[[Any, Reading], Graph | None]] = {
    ("networkx", "Graph"): _from_networkx,
    ("igraph", "Graph"): _from_igraph,
    ("rustworkx", "PyGraph"): _from_rustworkx,
    ("rustworkx", "PyDiGraph"): _from_rustworkx,
    ("dimod", "BinaryQuadraticModel"): _from_dimod,
    ("dimod", "ConstrainedQuadraticModel"): lambda model, _: constrained.from_dimod(model),
    ("dimod", "QuadraticModel"): lambda model, _: constrained.from_dimod(model),
    ("pandas", "DataFrame"): _from_frame,
}
