"""A member of a portfolio: one algorithm, with its share of the work."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.base import Backend, Kernel, Workload
from gpusearch.graph import Array
from gpusearch.portfolio.pool import Elite, Elites, Pool
from gpusearch.search.saving import Names, Saved
from gpusearch.search.temperatures import Thermostat

HOST_LIMIT = 32
"""The most solutions that a member handles on the host in one round, however many trajectories it has."""

NO_SCORE = -(2**63)


@dataclass(frozen=True)
class Context:
    """A member's place in the run."""

    name: str
    instance: Any
    backend: Backend
    pool: Pool
    thermostat: Thermostat
    seed: int
    rank: int


class Progress(NamedTuple):
    work: int
    """Counted, never timed, so that runs replay. A unit is about a nanosecond of one CPU core."""
    steps: int


class Member(Saved, ABC):
    """One algorithm of a portfolio. In a round it is launched, runs beside the others, and is collected."""

    saved: ClassVar[Names] = ("draws", "level", "population", "foreign_parents")
    Settings: ClassVar[type]

    def __init__(self, context: Context, settings: Any) -> None:
        self.context = context
        self.instance = context.instance
        self.pool = context.pool
        self.settings = settings
        self.draws = 0
        self.level = NO_SCORE
        """The score that it now reaches from scratch. One that only refines others' solutions has none."""
        self.population = Elites()
        """Its own elites, if its algorithm keeps any beside the pool."""
        self.foreign_parents = 0
        """How often it has bred from an elite of another rank."""

    @classmethod
    def suits(cls, instance: Any, settings: Any) -> bool:
        """Whether the algorithm can work on this instance with these settings. If not, a portfolio leaves it out."""
        return True

    def begin(self, trajectories: int) -> None:
        self.trajectories = trajectories

    def ready(self) -> bool:
        return True

    @abstractmethod
    def launch(self, effort: int) -> None:
        """Start about `effort` units of work on each trajectory, and return at once."""

    @abstractmethod
    def collect(self) -> Progress:
        """Wait for the launch, and hand what it found to the pool."""

    def welcome(self, elite: Elite) -> None:
        """Hear of a warm start or a migrant. Only a member with a population of its own need care."""

    def rng(self) -> np.random.Generator:
        """A new generator each time, so that the only random state to save is a count."""
        self.draws += 1
        context = self.context
        return np.random.default_rng([context.seed, context.rank, self.draws, *context.name.encode()])

    def elite(self, score: int, labels: Array) -> Elite:
        return Elite(int(score), self.instance.canonical(labels), self.context.name, self.context.rank)

    def note_parents(self, parents: list[Elite]) -> None:
        self.foreign_parents += sum(parent.rank != self.context.rank for parent in parents)


class KernelMember(Member):
    """A member whose trajectories run a kernel on the back end. Its `__init__` sets `inputs` and `state`."""

    saved: ClassVar[Names] = ("batch",)
    kernel: ClassVar[Kernel]
    inputs: Any
    state: Any
    step_cost: float
    """The counted work of one step."""
    trial_settings: ClassVar[Mapping[str, Any]]
    """For `crosscheck`: settings under which all branches of the kernel run within `trial_steps`."""
    trial_steps = 400

    @property
    def workload(self) -> Workload:
        return Workload(self.kernel, self.inputs, self.state)

    def begin(self, trajectories: int) -> None:
        super().begin(trajectories)
        self.batch = self.context.backend.batch(self.workload, trajectories)
        at = self.batch.read("at")
        at["key"] = self.rng().integers(2**63, size=trajectories)
        self.batch.write("at", at)

    def read_elites(self, at: Array, rows: Array) -> list[Elite]:
        """The best solutions of some trajectories, leaving out those that have found nothing feasible."""
        found = zip(at["best_score"][rows], self.batch.read("best", rows), strict=True)
        return [self.elite(score, labels) for score, labels in found if score != NO_SCORE]
