"""The member that lets HiGHS take part: on the whole model if its objective is linear, or else for a feasible start.

Only its solutions are taken. Its bounds hold within floating-point tolerances, and so prove nothing here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpusearch.backends import highs
from gpusearch.backends.child import Child
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.provers import BackgroundWork, Hint, Prover
from gpusearch.problems.constrained.instance import Constrained
from gpusearch.search.programs.program import Program
from gpusearch.search.stepping import Steps

MOST_ENTRIES = 5 * 10**6
"""HiGHS needs some hundred bytes for each entry of the rows."""
LEAST_STEP_COST, STEP_COST_OF_ENTRY = 3 * 10**8, 15_000
"""About what a step takes while HiGHS is at the root, in counted work."""
MOST_STEPS = 10**9
LARGEST = 2.0**30
"""Rows and objectives with larger coefficients are scaled down, since HiGHS refuses huge ones."""


@dataclass(frozen=True)
class HighsSettings:
    """The settings of HiGHS, which has none of its own."""


class Highs(Prover[Constrained]):
    """HiGHS, in the background. It has no work within the rounds."""

    Settings = HighsSettings

    @classmethod
    def suits(cls, instance: Constrained, settings: Any) -> bool:
        return instance.may_use_solvers and 0 < len(instance.program.rows.neighbors) <= MOST_ENTRIES

    @classmethod
    def first_cost(cls, instance: Constrained, settings: Any) -> float:
        return 1

    @classmethod
    def in_background(cls, instance: Constrained) -> BackgroundWork | None:
        program = instance.program
        is_linear = not (program.squares.any() or program.couplers.weights.any())
        enough = None if is_linear else instance.least_feasible
        cost = max(LEAST_STEP_COST, STEP_COST_OF_ENTRY * len(program.rows.neighbors))
        return BackgroundWork(
            partial(_steps, instance, is_linear), cost, MOST_STEPS, enough, "HiGHS", on_every_rank=False
        )

    def is_worth_a_try(self) -> bool:
        return False

    def perform(self, job: Job) -> Steps:
        raise AssertionError("it proposes no job")


def _steps(instance: Constrained, is_linear: bool, child: Child) -> Iterator[Hint | None]:
    program = instance.program
    child.call(highs.begin, _for_highs(program if is_linear else program._replace(linear=0 * program.linear)))
    step = highs.Step()
    while not step.is_last:
        step = child.call(highs.next_step)
        if step.values is None:
            yield None
        else:
            values = np.clip(np.rint(step.values), 0, program.spans).astype(np.int32)
            yield Hint(instance.labels(values))


def _for_highs(program: Program) -> highs.LinearProgram:
    """The linear part of a program, in floats. A limit that always holds is left out."""
    rows, (least, most) = program.rows, program.reach()
    largest = np.maximum.reduceat(np.abs(rows.weights), rows.offsets[:-1].astype(np.int64))
    divisors = np.where(largest > LARGEST, 2 ** np.floor(np.log2(largest) - 10), 1)
    return highs.LinearProgram(
        gains=program.linear / max(1, np.abs(program.linear).max() / LARGEST),
        spans=program.spans.astype(float),
        offsets=rows.offsets.astype(np.int32),
        variables=rows.neighbors.astype(np.int32),
        coefficients=rows.weights / np.repeat(divisors, rows.degrees),
        low=np.where(program.low > least, program.low / divisors, -np.inf),
        high=np.where(program.high < most, program.high / divisors, np.inf),
    )
