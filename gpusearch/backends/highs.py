"""HiGHS's branch and cut, in a child process, a step at a time. This module is quick to import.

HiGHS solves on a thread of the child. A step ends when it has a better solution, or has checked a set number of
times whether to stop. Neither depends on the clock, so the same program always gives the same steps.
"""

import threading
from collections.abc import Iterator
from itertools import count
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
FIRST_CHECKS, STEPS_TO_GROW = 4, 3
"""The checks in the first step, and after how many steps there is one more. Those at the root are far apart."""


class LinearProgram(NamedTuple):
    """Maximise gains·x over the integers from 0 to `spans`, with rows between `low` and `high`."""

    gains: Array
    spans: Array
    offsets: Array
    variables: Array
    coefficients: Array
    low: Array
    high: Array


class Step(NamedTuple):
    """What HiGHS has done since the step before."""

    values: Array | None = None
    """A better solution, by its own tolerances."""
    is_last: bool = False


_steps: SimpleQueue[Step | Exception] = SimpleQueue()


def begin(program: LinearProgram) -> None:
    """Start solving. A process does this once."""
    threading.Thread(target=_solve, args=[_solver_for(program)], daemon=True).start()


def next_step() -> Step:
    """Wait for the next step."""
    step = _steps.get()
    if isinstance(step, Exception):
        raise step
    return step


def _solver_for(program: LinearProgram) -> Any:
    import highspy

    solver: Any = highspy.Highs()
    # Its output would go to the pipe that carries the replies.
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(option, value)
    n = len(program.gains)
    everyone = np.arange(len(program.gains))
    solver.addVars(n, np.zeros(n), program.spans)
    solver.changeColsCost(n, everyone, -program.gains)
    solver.changeColsIntegrality(n, everyone, np.full(n, int(highspy.HighsVarType.kInteger), np.uint8))
    entries = len(program.variables), program.offsets[:-1], program.variables, program.coefficients
    solver.addRows(len(program.low), program.low, program.high, *entries)
    return solver


def _solve(solver: Any) -> None:
    def on_check(_: object) -> None:
        if next(ends_step):
            _steps.put(Step())

    def on_solution(event: Any) -> None:
        _steps.put(Step(np.array(event.data_out.mip_solution)))

    ends_step = _ends_of_steps()
    try:
        solver.cbMipInterrupt.subscribe(on_check)
        solver.cbMipImprovingSolution.subscribe(on_solution)
        solver.run()
        solution = solver.getSolution()
        _steps.put(Step(np.array(solution.col_value) if solution.value_valid else None, is_last=True))
    except Exception as error:
        _steps.put(error)


def _ends_of_steps() -> Iterator[bool]:
    """For each check in turn, whether it ends a step."""
    for step in count():
        yield from [False] * (FIRST_CHECKS + step // STEPS_TO_GROW - 1)
        yield True
