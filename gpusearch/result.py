"""What a run gives back."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array, Number

SUMMARY = (
    "stop_reason",
    "elapsed",
    "time_to_best",
    "rounds",
    "steps",
    "seed",
    "trajectories",
    "backend",
    "ranks",
    "found_by",
)
"""The fields of a `Result` that say how the run went, each a plain number or string."""


class Improvement(NamedTuple):
    """A new best value: when it was found, and by which member of the portfolio on which MPI rank."""

    elapsed: float
    round: int
    value: Number
    member: str
    rank: int


Callback = Callable[[Improvement, Array], bool | None]


class MemberStats(NamedTuple):
    """What a member did: its counted work, in units of about a nanosecond of one core, and its steps."""

    work: int
    steps: int


@dataclass(frozen=True, eq=False)
class Result:
    problem: str
    value: Number
    """Recomputed from `solution` and the input's own weights."""
    solution: Array = field(repr=False)
    """One label per vertex: a side, a variable's value, or membership of the clique; 2 marks a separator's vertices."""
    stop_reason: str
    """One of "time", "target", "rounds", "steps", "stalled", "optimal" and "interrupted"."""
    elapsed: float
    time_to_best: float
    rounds: int
    steps: int
    seed: int
    trajectories: int
    backend: str
    ranks: int
    found_by: str
    best_known: Number | None
    """The published value, if the graph is a known benchmark. The search never sees it."""
    maximizes: bool = field(repr=False)
    history: tuple[Improvement, ...] = field(repr=False)
    members: dict[str, MemberStats] = field(repr=False)
    names: Sequence[Hashable] | None = field(repr=False)
    """The caller's names for the vertices, in the order of `solution`; None if they are just numbered."""
    bound: Number | None = None
    """A value that no solution can pass, if a useful one was proved. If it equals `value`, that is the optimum.

    Where the weights had to be rounded, a run is also "optimal" if the bound is within 1e-9 of the value's size.
    """
    solutions: Array = field(default_factory=lambda: np.zeros((0, 0), np.uint8), repr=False)
    """Distinct ones, a row each, best first. Unless more were asked for, it is `solution` alone."""
    values: tuple[Number, ...] = field(default=(), repr=False)
    steps_to_best: int | None = field(default=None, repr=False)
    """The steps until the best solution was found. None for a run that an earlier release has saved.

    It is exact for one of the papers' algorithms on one trajectory. Otherwise it counts whole launches.
    """
    _is_spin: Array | bool = field(default=False, repr=False)
    """For all variables, or for each."""

    def __post_init__(self) -> None:
        if not self.values:
            object.__setattr__(self, "solutions", self.solution[None])
            object.__setattr__(self, "values", (self.value,))

    def time_to(self, target: Number) -> float | None:
        """The seconds until the run first had this value or a better one, if it did."""
        reached = (step for step in self.history if (step.value >= target if self.maximizes else step.value <= target))
        return next((step.elapsed for step in reached), None)

    @property
    def sample(self) -> dict[Hashable, int]:
        """Each vertex or variable, by the caller's name, with its own value. That of a spin is -1 or 1."""
        values = np.where(self._is_spin & (self.solution == 0), np.int64(-1), self.solution)
        return dict(zip(self._names, values.tolist(), strict=True))

    @property
    def parts(self) -> tuple[set[Hashable], ...]:
        """The vertices with label 0, label 1 and, for a separator, label 2, by the caller's names.

        A spin of -1 counts as label 0. Each further value of an integer variable adds a set, in rising order.
        """
        labels = np.where(self._is_spin & (self.solution < 0), 0, self.solution).tolist()
        usual = range(3 if self.problem == "separator" else 2)
        parts: dict[int, set[Hashable]] = {label: set() for label in (*usual, *sorted(set(labels)))}
        for name, label in zip(self._names, labels, strict=True):
            parts[label].add(name)
        return tuple(parts.values())

    @property
    def _names(self) -> Sequence[Hashable]:
        return range(len(self.solution)) if self.names is None else self.names
