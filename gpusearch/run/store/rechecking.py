"""Run files up to format 11 may hold solutions that only met their rows by a wider tolerance."""

import math
from dataclasses import replace

import numpy as np

from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import InfeasibleError, warn
from gpusearch.graph import Array, Number
from gpusearch.result import Result
from gpusearch.run.task import Task

LAST_LOOSE_VERSION = 11


def values_as_saved(task: Task, solutions: Array, version: int) -> tuple[Number, ...]:
    """The values of a file's solutions. In an old file, one that breaks a row gets a warning and not an error."""
    if version <= LAST_LOOSE_VERSION and isinstance(task.graph, ConstrainedModel):
        if broken := sum(not is_feasible(task, solution) for solution in solutions):
            warn(
                f"{broken:,} of the run file's solutions break a row, which an earlier gpusearch has let pass; "
                "resuming the run drops them"
            )
        task = replace(task, graph=replace(task.graph, rows=Rows.of([], [], [], [], [])))
    return tuple(map(task.evaluate, solutions))


def without_infeasible(task: Task, result: Result) -> Result:
    """The result that a resumed run goes on from. If its best solution is infeasible, it has none."""
    if not result.history or not isinstance(task.graph, ConstrainedModel):
        return result
    is_kept = np.array([is_feasible(task, solution) for solution in result.solutions])
    if is_kept.all():
        return result
    if is_kept[0]:
        values = tuple(value for value, kept in zip(result.values, is_kept, strict=True) if kept)
        return replace(result, solutions=result.solutions[is_kept], values=values)
    nothing = np.zeros(0, np.uint8)
    return replace(result, value=-task.sign * math.inf, solution=nothing, values=(), history=(), bound=None)


def is_feasible(task: Task, solution: Array) -> bool:
    try:
        task.evaluate(solution)
    except InfeasibleError:
        return False
    return True
