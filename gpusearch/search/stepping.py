"""Host work as generators, which yield the work that they have just done, so that it can pause and be counted."""

from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, TypeVar

from gpusearch.graph import Array

T = TypeVar("T")

STEP_WORK = 1_000_000
"""About how much work a job should do between two yields."""
KERNEL_WORK = 5_000_000
"""The same for a trajectory kernel, whose many arguments make each call hold Python's lock for longer."""


class Finding(NamedTuple):
    """A job's result: a solution with its score, and perhaps a bound."""

    score: int
    labels: Array
    bound: int | None = None
    """A score that it has proved no solution to exceed."""


Steps = Generator[int, None, tuple[int, Array] | Finding | None]
"""Yields work; returns a score and its labels, or None if it found nothing feasible."""


def completed(steps: Generator[int, None, T]) -> T:
    """Run a job to its end, and return its result."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def run_in_steps(
    kernel: Callable[[Any, Any, int], None], inputs: Any, state: Any, steps: int, cost: float
) -> Iterator[int]:
    """Run a Numba twin within a job, yielding its work after each step."""
    each = max(1, int(KERNEL_WORK / cost))
    for left in range(steps, 0, -each):
        kernel(inputs, state, min(left, each))
        yield int(20_000 + min(left, each) * cost)


def best_within(budget: int, attempt: Callable[[int], Steps]) -> Steps:
    """The best result of attempts 0, 1, 2 and so on, of which none begins once the work has reached `budget`."""
    best, work, number = None, 0, 0
    while work < budget:
        steps, number = attempt(number), number + 1
        try:
            while True:
                done = next(steps)
                work += done
                yield done
        except StopIteration as end:
            work += 100_000
            if end.value is not None and (best is None or end.value[0] > best[0]):
                best = end.value
    return best
