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
    """A new best value of a run.

    Attributes:
        elapsed: The seconds from the run's start until it was found.
        round: The round in which it was found.
        value: The new best value.
        member: The member of the portfolio that found it, as in `Result.found_by`.
        rank: The MPI rank that found it, or 0.
    """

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
    """The best solution of a run, and how the run went.

    Attributes:
        problem: The problem's name, such as "maxcut".
        value: The solution's value, recomputed from the input's own weights.
        solution: A NumPy array with a label for each vertex: a side, a variable's value, or 1 for a member of the
            clique. For a separator, 0 and 1 are the shores and 2 is the separator.
        stop_reason: Why the run ended: "time", "target", "rounds", "steps", "stalled", "optimal" or "interrupted".
        elapsed: The seconds that the run took, without compiling and loading kernels.
        time_to_best: The seconds until it found `solution`.
        rounds: The rounds that it played.
        steps: The steps of all its members together.
        seed: Its seed.
        trajectories: The trajectories of each member.
        backend: Where its kernels ran: "cpu", "cuda" or "emulator".
        ranks: Its MPI ranks, or 1.
        found_by: The member that found `solution`; or "first" for the first answer, "initial" for a warm start.
        best_known: The published value if the input is a known benchmark, or None. The search never sees it.
        maximizes: Whether a higher value is better.
        history: Every `Improvement`, in order.
        members: For each member's name, its counted `work`, in about nanoseconds of one core, and its `steps`.
        names: The caller's names for the vertices, in the order of `solution`. None if they are just numbered.
        bound: A value that no solution can pass, or None. If it equals `value`, that is the optimum. Where weights
            had to be rounded, a run is also "optimal" if the bound is within 1e-9 of the value's size.
        solutions: Distinct solutions, a row each, best first. Unless more were asked for, it is `solution` alone.
        values: The value of each of the `solutions`.
        steps_to_best: The steps until it found `solution`. It is exact for one of the papers' algorithms on one
            trajectory, and otherwise counts whole launches. None for a run that an earlier release has saved.
    """

    problem: str
    value: Number
    solution: Array = field(repr=False)
    stop_reason: str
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
    maximizes: bool = field(repr=False)
    history: tuple[Improvement, ...] = field(repr=False)
    members: dict[str, MemberStats] = field(repr=False)
    names: Sequence[Hashable] | None = field(repr=False)
    bound: Number | None = None
    solutions: Array = field(default_factory=lambda: np.zeros((0, 0), np.uint8), repr=False)
    values: tuple[Number, ...] = field(default=(), repr=False)
    steps_to_best: int | None = field(default=None, repr=False)
    _is_spin: Array | bool = field(default=False, repr=False)
    """Whether a variable is a spin: one answer for all, or one for each."""

    def __post_init__(self) -> None:
        if not self.values:
            object.__setattr__(self, "solutions", self.solution[None])
            object.__setattr__(self, "values", (self.value,))

    def time_to(self, target: Number) -> float | None:
        """The seconds until the run first reached a value.

        Args:
            target: The value to reach or to beat.

        Returns:
            The seconds, or None if the run never reached it.
        """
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
