"""A whole run in one file: writing it atomically, and reading it, with a clear error if it is damaged."""

import json
import math
import os
import platform
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import GpusearchError, InfeasibleError, InputError, require_type, warn
from gpusearch.files import PathLike
from gpusearch.graph import Graph
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial, Terms
from gpusearch.problems.catalog import Variant, problem_named
from gpusearch.result import SUMMARY, Improvement, MemberStats, Result
from gpusearch.run.store.rechecking import values_as_saved
from gpusearch.run.store.tree import DAMAGE, SIGNATURE, checksum, opened, read_tree, write_file
from gpusearch.run.task import Task
from gpusearch.search.saving import Snapshot
from gpusearch.version import __version__

FORMAT = "gpusearch run"
VERSION = 14
MOST_RANKS = 2**16
_GROUPS = ("variant", "graph", "result", "history", "members")
_CHECKED = ("problem", "config", "states_key", *_GROUPS)


@dataclass(frozen=True)
class Run:
    """What a run file holds. If the run has found no solution yet, its result has an empty history."""

    task: Task
    config: dict[str, Any]
    result: Result
    ranks: list[Snapshot]
    """For each rank its `elites`, on the user's graph, and its exact `state` if the file has that."""
    states_key: int | None = None
    """What the files beside it must hold, if the states are in those."""
    bound_is_sound: bool = True
    """Up to version 3, a bound on floats could be false, so a resumed run proves it again."""

    @property
    def algorithm(self) -> str:
        """The algorithm that its members have had, or "portfolio" if they have had several."""
        members = {name: one.get("algorithm") or name for name, one in self.config["members"].items()}
        algorithms = {members[name] for name in self.result.members if name in members} or {*members.values()}
        return algorithms.pop() if len(algorithms) == 1 else "portfolio"


def save(path: PathLike, run: Run) -> None:
    """Write a run to its file.

    Raises `OSError` if the file cannot be written, and then leaves the earlier one as it was.
    """
    tree = _to_tree(run)
    ranks = {
        str(rank): part | {f"{name}_checksum": checksum(content) for name, content in part.items()}
        for rank, part in enumerate(run.ranks)
    }
    write_file(path, tree | {"checksum": checksum({name: tree[name] for name in _CHECKED}), "ranks": ranks})


def load(path: PathLike, *, with_ranks: bool = True) -> Run:
    require_type("the run file", path, str | os.PathLike, "a path")
    try:
        with Path(path).open("rb") as raw:
            if raw.read(len(SIGNATURE)) != SIGNATURE:
                raise InputError(f"{path}: not a run file: it is not HDF5")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    try:
        with opened(path) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path}: not a run file: it is HDF5 from another program")
            if file.attrs["version"] > VERSION:
                raise InputError(
                    f"{path}: its format is version {file.attrs['version']}, and this gpusearch reads up to "
                    f"{VERSION}; upgrade gpusearch"
                )
            try:
                run = _from_tree(read_tree(file, only=_GROUPS))
            except GpusearchError as error:
                raise ValueError(error) from error
            return replace(run, ranks=_ranks(file, run)) if with_ranks else run
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path}: the run file is truncated or damaged: {str(error)[:200]}") from error


def load_solved(path: PathLike) -> Run:
    """The run without its ranks' parts. Raises `InfeasibleError` if it has no solution yet."""
    run = load(path, with_ranks=False)
    if not run.result.history:
        raise InfeasibleError(f"{path}: the run has found no feasible solution yet; go on with 'gpusearch resume'")
    return run


def _ranks(file: h5py.File, run: Run) -> list[Snapshot]:
    """What is damaged is left out, so that the run goes on from its elites, or at least from its best solution."""
    has_checksums = file.attrs["version"] > 1
    is_current = file.attrs["version"] == VERSION
    if not is_current:
        warn("the run file's search state is that of an earlier gpusearch, so the run goes on from its elites")

    def part(rank: str, name: str) -> Any:
        group = file["ranks"][rank]
        content = read_tree(group[name]) if name == "state" else group[name][()]
        if has_checksums and checksum(content) != group.attrs[f"{name}_checksum"]:
            raise ValueError("its checksum differs")
        if not has_checksums:
            for solution in content:
                run.task.evaluate(run.task.labels(solution))
        return content

    ranks: list[Snapshot] = []
    damaged = set()
    for rank in map(str, range(min(run.result.ranks, MOST_RANKS))):
        ranks.append({"elites": run.result.solutions[:1] if run.result.history else []})
        for name in ("elites", "state") if is_current else ("elites",):
            try:
                if name == "elites" or name in file["ranks"][rank]:
                    ranks[-1][name] = part(rank, name)
            except (*DAMAGE, GpusearchError):
                damaged.add(name)
    if damaged:
        warn(f"the run file's {' and '.join(sorted(damaged))} part is damaged, and is left out; the result is whole")
    return ranks


def _to_tree(run: Run) -> dict[str, Any]:
    graph, result = run.task.graph, run.result
    elapsed, rounds, values, members, ranks = ([step[i] for step in result.history] for i in range(5))
    libraries = {name: version(name) for name in ("numpy", "numba", "h5py")}
    return {
        "format": FORMAT,
        "version": VERSION,
        "problem": result.problem,
        "variant": asdict(run.task.variant),
        "config": json.dumps(run.config),
        "versions": {"gpusearch": __version__, "python": platform.python_version(), **libraries},
        "graph": {
            "offsets": graph.offsets,
            "neighbors": graph.neighbors,
            "weights": graph.weights,
            "vertex_weights": graph.vertex_weights,
            "names": None if graph.names is None else _names(graph.names),
            "offset": getattr(graph, "offset", None) or None,
            "rounded": graph.rounded or None,
            "is_ising": (isinstance(graph, Qubo) and graph.is_ising) or None,
        }
        | (_constraints(graph) if isinstance(graph, ConstrainedModel) else {})
        | ({"terms": graph.terms._asdict(), "kind": graph.kind} if isinstance(graph, Polynomial) else {}),
        "result": {name: getattr(result, name) for name in SUMMARY}
        | {"best_known": result.best_known, "steps_to_best": result.steps_to_best}
        | ({"value": _storable([result.value])[0], "solution": result.solution} if result.history else {})
        | {"bound": None if result.bound is None else _storable([result.bound])[0]}
        | {"solutions": result.solutions if len(result.values) > 1 else None},
        "history": {
            "elapsed": np.array(elapsed),
            "round": np.array(rounds),
            "value": _storable(values),
            "member": list(members),
            "rank": np.array(ranks),
        },
        "members": {
            "name": list(result.members),
            "work": np.array([stats.work for stats in result.members.values()], np.int64),
            "steps": np.array([stats.steps for stats in result.members.values()], np.int64),
        },
        "states_key": run.states_key,
    }


def _constraints(model: ConstrainedModel) -> dict[str, Any]:
    domains = {name: getattr(model, name) for name in ("lowest", "highest", "squares", "is_spin", "is_two_valued")}
    return domains | {"rows": model.rows._asdict() | {"names": list(model.rows.names or []) or None}}


def _storable(values: Sequence[Any]) -> Any:
    """An array, or decimal strings for integers beyond 64 bits."""
    too_wide = any(isinstance(value, int) and abs(value) >= 2**63 for value in values)
    return [str(value) for value in values] if too_wide else np.array(values)


def _names(names: Sequence[Hashable]) -> Any:
    """Integers as they are, and anything else as JSON: a string, a number, or a tuple of such."""
    if all(isinstance(name, Integral) and abs(int(name)) < 2**63 for name in names):
        return np.array(names, np.int64)
    return [json.dumps(name, default=lambda x: x.item() if isinstance(x, np.generic) else repr(x)) for name in names]


def _name(stored: Any) -> Hashable:
    return tuple(map(_name, stored)) if isinstance(stored, list) else stored


def _from_tree(tree: dict[str, Any]) -> Run:
    if tree["version"] > 1 and tree["checksum"] != checksum({name: tree.get(name) for name in _CHECKED}):
        raise ValueError("its checksum differs")
    arrays, summary, past, members = (tree[name] for name in ("graph", "result", "history", "members"))
    if (names := arrays.pop("names", None)) is not None:
        arrays["names"] = [_name(json.loads(x)) for x in names] if isinstance(names, list) else names.tolist()
    if "rows" in arrays:
        graph: Graph = ConstrainedModel(**arrays | {"rows": Rows(**arrays["rows"])})
    elif "terms" in arrays:
        graph = Polynomial(**arrays | {"terms": Terms(**arrays["terms"])})
    else:
        graph = (Graph if problem_named(tree["problem"]).takes == "graph" else Qubo)(**arrays)
    if tree["version"] < 2:
        _require_sound(graph)
    values = [int(x) for x in past["value"]] if isinstance(past["value"], list) else past["value"].tolist()
    columns = past["elapsed"].tolist(), past["round"].tolist(), values, past["member"], past["rank"].tolist()
    stats = map(MemberStats, members["work"].tolist(), members["steps"].tolist())
    task = Task(graph, problem_named(tree["problem"]), Variant(**tree["variant"]))
    solution = summary["solution"] if values else np.zeros(0, np.uint8)
    solutions = summary.get("solutions", solution[None])
    bound = summary.get("bound")
    result = Result(
        solutions=solutions,
        values=values_as_saved(task, solutions, tree["version"]) if values else (),
        problem=tree["problem"],
        value=values[-1] if values else -task.sign * math.inf,
        solution=solution,
        best_known=summary.get("best_known"),
        steps_to_best=summary.get("steps_to_best"),
        bound=int(bound) if isinstance(bound, str) else bound,
        maximizes=task.sign > 0,
        history=tuple(map(Improvement, *columns)),
        members=dict(zip(members["name"], stats, strict=True)),
        names=graph.names,
        _is_spin=task.is_spin,
        **{name: summary[name] for name in SUMMARY},
    )
    if result.values[0] != result.value:
        raise ValueError("its best solution does not have the value that it records")
    states_key = tree.get("states_key") if tree["version"] == VERSION else None
    return Run(
        task, json.loads(tree["config"]), result, [], states_key, tree["version"] > 3 or isinstance(result.value, int)
    )


def _require_sound(graph: Graph) -> None:
    """A file without checksums must not lead a kernel out of bounds."""
    if graph.offsets[0] != 0 or graph.offsets[-1] != len(graph.neighbors) or (graph.degrees < 0).any():
        raise ValueError("its graph's offsets are out of order")
    tails, heads, weights = graph.edges()
    again = Graph.from_edges(np.column_stack([tails, heads]), weights, n=graph.n, vertex_weights=graph.vertex_weights)
    if not all(
        np.array_equal(getattr(graph, name), getattr(again, name)) for name in ("offsets", "neighbors", "weights")
    ):
        raise ValueError("its graph's edges differ at their two ends")
