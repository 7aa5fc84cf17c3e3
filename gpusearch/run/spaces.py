"""Where the search for several solutions finds the neighbours of one, and how it scores them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from gpusearch.errors import InputError, muted
from gpusearch.graph import Array, Number
from gpusearch.portfolio.instance import Instance
from gpusearch.problems.encodings import Encoding, encoding_of
from gpusearch.run.bounds import TOLERANCE
from gpusearch.run.task import Task
from gpusearch.search.programs import branching
from gpusearch.search.programs.neighbours import neighbours_above
from gpusearch.search.programs.translation import Translation


class Space:
    """The instance's own labels and neighbours."""

    enumeration: branching.Enumeration | None = None
    is_whole = True
    """Whether it holds every solution."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    def values(self, solution: Array) -> Array:
        return self._instance.project(solution)

    def solution(self, values: Array) -> Array:
        return self._instance.lift(values)

    def neighbours(self, centre: Array, floor: int) -> Iterator[tuple[int, Array]]:
        """The neighbours of these values with their scores, best first; at least those above the floor."""
        return self._instance.neighbours(centre)

    def score_to_beat(self, solution: Array, value: Number) -> int:
        """A score that every solution with a better value is above."""
        return self._instance.score(self.values(solution))


class EncodedSpace(Space):
    """The values of the program that a problem's encoding is translated to."""

    def __init__(self, task: Task, encoding: Encoding) -> None:
        self._encoding = encoding
        self._label_type = task.label_type
        self._translation = Translation(encoding.model, task.sign, encoding.fixed)
        self._program = self._translation.program
        self.is_whole = not self._translation.has_working_bounds
        if encoding.neighbours is None and branching.is_small(self._program):
            self.enumeration = branching.Enumeration(self._program)

    def values(self, solution: Array) -> Array:
        return self._translation.project(self._encoding.values(solution))

    def solution(self, values: Array) -> Array:
        return self._encoding.labels(self._translation.lift(values)).astype(self._label_type)

    def neighbours(self, centre: Array, floor: int) -> Iterator[tuple[int, Array]]:
        if self._encoding.neighbours is None:
            return neighbours_above(self._program, centre, floor)
        listed = map(self.values, self._encoding.neighbours(self.solution(centre)))
        return ((self._program.score(values), values) for values in listed)

    def score_to_beat(self, solution: Array, value: Number) -> int:
        is_telling = self._doubt * self._translation.scale.unit > TOLERANCE / 2 * abs(value)
        return self._program.score(self.values(solution)) - self._doubt * is_telling

    @cached_property
    def _doubt(self) -> int:
        """By how much rounding may have reversed the order of two scores."""
        program, scale = self._program, self._translation.scale
        terms = 2 * program.n + program.entries + int(scale.error / scale.unit)
        return 2 * terms + (program.bound() >> 46) if scale.kind == "rounded" else 0


def space_of(task: Task, instance: Instance) -> Space:
    """That of the task's encoding, if it has one whose weights fit."""
    if encoding := encoding_of(task.problem.name, task.graph, task.variant):
        with muted(), suppress(InputError):
            return EncodedSpace(task, encoding)
    return Space(instance)
