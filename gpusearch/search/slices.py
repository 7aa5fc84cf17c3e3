"""Host work as generators, which yield the work that they have just done, so that it can pause and be counted."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from gpusearch.graph import Array

SLICE = 1_000_000
"""About how much work a job should do between two yields."""

Steps = Generator[int, None, tuple[int, Array] | None]
"""Yields work; returns a score and its labels, or None if it found nothing feasible."""


def run_in_slices(
    kernel: Callable[[Any, Any, int], None], inputs: Any, state: Any, steps: int, cost: float
) -> Iterator[int]:
    """Run a Numba twin within a job, yielding its work after each slice."""
    each = max(1, int(SLICE / cost))
    for left in range(steps, 0, -each):
        kernel(inputs, state, min(left, each))
        yield int(20_000 + min(left, each) * cost)
