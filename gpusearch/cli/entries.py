"""The runs of a report, wherever they come from, and which of them belong together."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from gpusearch.result import Result
from gpusearch.run.task import Task


class ReportedRun(NamedTuple):
    """A run from a run file, or from a row of a table."""

    task: Hashable
    """The same for all runs of one input and variant, which share a section."""
    title: str
    algorithm: str
    options: str
    """The same for all runs of the algorithm that share a curve."""
    name: str
    result: Result
    source: Task | None = None
    """Only a run file has the graph and the solution."""


def by_task(entries: Sequence[ReportedRun]) -> list[list[ReportedRun]]:
    groups: dict[Hashable, list[ReportedRun]] = {}
    for entry in entries:
        groups.setdefault(entry.task, []).append(entry)
    return list(groups.values())


def by_algorithm(entries: Sequence[ReportedRun]) -> dict[str, list[ReportedRun]]:
    """The entries under the names of their curves. An algorithm that was run with several options is numbered."""
    groups: dict[tuple[str, str], list[ReportedRun]] = {}
    for entry in entries:
        groups.setdefault((entry.algorithm, entry.options), []).append(entry)
    totals = Counter(algorithm for algorithm, _ in groups)
    seen = Counter[str]()
    named = {}
    for (algorithm, _), group in groups.items():
        seen[algorithm] += 1
        named[algorithm if totals[algorithm] == 1 else f"{algorithm} ({seen[algorithm]})"] = group
    return named
