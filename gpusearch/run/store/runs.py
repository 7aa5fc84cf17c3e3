"""A whole run in one file: writing it atomically, and reading it with a clear word for what is wrong."""

import io
import json
import platform
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusearch import __version__
from gpusearch.errors import InputError
from gpusearch.files import PathLike, replacing
from gpusearch.graph import Graph
from gpusearch.model import Qubo
from gpusearch.problems.catalog import Variant, problem_named
from gpusearch.result import SUMMARY, Improvement, MemberStats, Result
from gpusearch.run.store.tree import read_tree, write_tree
from gpusearch.run.task import Task
from gpusearch.search.saving import Snapshot

FORMAT = "gpusearch run"
VERSION = 2


@dataclass(frozen=True)
class Run:
    task: Task
    config: dict[str, Any]
    result: Result
    ranks: list[Snapshot]
    """For each rank its `elites`, on the user's graph, and, unless a round was cut short, its exact `state`."""


def save(path: PathLike, run: Run) -> None:
    """Raises `OSError` if the file cannot be written, and then leaves the earlier one as it was."""
    # HDF5 builds the image in memory: it does not recover well from a full disk, and plain writes do.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        write_tree(file, _to_tree(run))
    with replacing(path) as draft:
        draft.write_bytes(image.getbuffer())


def load(path: PathLike, *, with_ranks: bool = True) -> Run:
    try:
        with Path(path).open("rb") as raw:
            if raw.read(8) != b"\x89HDF\r\n\x1a\n":
                raise InputError(f"{path}: not a run file: it is not HDF5")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    try:
        with h5py.File(path, "r", locking=False) as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path}: not a run file: it is HDF5 from another program")
            if file.attrs["version"] > VERSION:
                raise InputError(
                    f"{path}: its format is version {file.attrs['version']}, and this gpusearch reads up to "
                    f"{VERSION}; upgrade gpusearch"
                )
            return _from_tree(read_tree(file, skip=() if with_ranks else ("ranks",)))
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path}: the run file is truncated or damaged: {error}") from error


def _to_tree(run: Run) -> dict[str, Any]:
    graph, result = run.task.graph, run.result
    elapsed, rounds, values, members, ranks = zip(*result.history, strict=True)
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
        },
        "result": {name: getattr(result, name) for name in SUMMARY}
        | {"value": _storable([result.value])[0], "solution": result.solution, "best_known": result.best_known}
        | {"bound": None if result.bound is None else _storable([result.bound])[0]},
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
        "ranks": {str(rank): part for rank, part in enumerate(run.ranks)},
    }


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
    arrays, summary, past, members = (tree[name] for name in ("graph", "result", "history", "members"))
    if (names := arrays.pop("names", None)) is not None:
        arrays["names"] = [_name(json.loads(x)) for x in names] if isinstance(names, list) else names.tolist()
    graph = (Qubo if tree["problem"] == "qubo" else Graph)(**arrays)
    values = [int(x) for x in past["value"]] if isinstance(past["value"], list) else past["value"].tolist()
    columns = past["elapsed"].tolist(), past["round"].tolist(), values, past["member"], past["rank"].tolist()
    stats = map(MemberStats, members["work"].tolist(), members["steps"].tolist())
    task = Task(graph, problem_named(tree["problem"]), Variant(**tree["variant"]))
    result = Result(
        problem=tree["problem"],
        value=values[-1],
        solution=summary["solution"],
        best_known=summary.get("best_known"),
        bound=int(bound) if isinstance(bound := summary.get("bound"), str) else bound,
        maximizes=task.sign > 0,
        history=tuple(map(Improvement, *columns)),
        members=dict(zip(members["name"], stats, strict=True)),
        names=graph.names,
        **{name: summary[name] for name in SUMMARY},
    )
    if task.evaluate(result.solution) != result.value:
        raise ValueError("its best solution does not have the value that it records")
    ranks = tree.get("ranks", {})
    if tree["version"] < 2:  # Its search had other numberings and another loop, so it goes on from its elites.
        ranks = {rank: {"elites": part["elites"]} for rank, part in ranks.items()}
    return Run(task, json.loads(tree["config"]), result, [ranks[str(rank)] for rank in range(len(ranks))])
