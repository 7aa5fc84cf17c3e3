"""A member of a portfolio: one algorithm, whose work is launched in one round and collected in the next."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.backends.base import Backend, Crew, settled
from gpusearch.backends.kernels import NO_SCORE, Kernel, Workload
from gpusearch.graph import Array
from gpusearch.portfolio.pool import Elite, Elites, Pool
from gpusearch.search.saving import Names, Saved, Snapshot, in_order
from gpusearch.search.temperatures import Thermostat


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


@dataclass
class Launch:
    """Work that is under way."""

    work: int
    """Counted, never timed, so that runs replay. A unit is about a nanosecond of one CPU core."""
    steps: int
    parts: list[Future[Snapshot]]
    """What it brings back."""


class Launches(list[Launch]):
    """Saving them keeps what they bring back as it is, to be collected after a resumption."""

    def snapshot(self) -> Snapshot:
        return {
            str(i): {
                "work": one.work,
                "steps": one.steps,
                "parts": {str(j): x for j, x in enumerate(one.parts)},
            }
            for i, one in enumerate(self)
        }

    def restore(self, snapshot: Snapshot) -> None:
        self[:] = [
            Launch(one["work"], one["steps"], [settled(part) for part in in_order(one["parts"])])
            for one in in_order(snapshot)
        ]


class Member(Saved, ABC):
    saved: ClassVar[Names] = ("launches", "draws", "level", "population", "foreign_parents")
    Settings: ClassVar[type]
    proves: ClassVar[bool] = False
    hunts = False
    """Whether it digs in valleys, which `outdone_by` ranks by a rule of its own."""

    def __init__(self, context: Context, settings: Any) -> None:
        self.context = context
        self.instance = context.instance
        self.pool = context.pool
        self.settings = settings
        self.launches = Launches()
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

    @classmethod
    def works_from_scratch(cls, settings: Any) -> bool:
        return True

    @classmethod
    @abstractmethod
    def first_cost(cls, instance: Any, settings: Any) -> float:
        """About how much work its first result of any worth takes."""

    def begin(self, crew: Crew) -> None:
        self.crew = crew

    @property
    def host_limit(self) -> int:
        """The most solutions that it handles on the host in one round."""
        return max(32, 2 * self.crew.helpers)

    def ready(self) -> bool:
        return True

    def launch(self, effort: int) -> int:
        """Queue about `effort` units of work for each trajectory, and return how much it may come to in all."""
        self.launches.append(self.set_off(effort))
        return self.launches[-1].work

    def awaited(self) -> list[Future[Snapshot]]:
        """What `collect` would wait for."""
        return self.launches[0].parts

    def collect(self) -> tuple[int, int]:
        """Wait for the oldest launch, hand what it found to the pool, and return its work and steps."""
        launch = self.launches.pop(0)
        self.take_in(launch, [part.result() for part in launch.parts])
        return launch.work, launch.steps

    @abstractmethod
    def set_off(self, effort: int) -> Launch:
        """It may not look at anything that an earlier launch is still changing."""

    @abstractmethod
    def take_in(self, launch: Launch, parts: list[Snapshot]) -> None:
        """It may correct the launch's work and steps."""

    def welcome(self, elite: Elite) -> None:
        """Hear of a warm start or a migrant. Only a member with a population of its own need care."""

    def rehearse(self) -> None:
        """Call any compiled code that only a long run or a large graph would come to."""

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
    mode: ClassVar[str] = ""
    """Members that take different paths through one kernel differ in this, and each gets a trial."""

    @property
    def workload(self) -> Workload:
        return Workload(self.kernel, self.inputs, self.state)

    def begin(self, crew: Crew) -> None:
        super().begin(crew)
        self.batch = self.context.backend.batch(self.workload, crew.trajectories)
        self.batch.write("at.key", self.rng().integers(2**63, size=crew.trajectories))

    def to_kernel(self, labels: Array) -> Array:
        """An elite's labels as the kernel holds them."""
        return labels

    def from_kernel(self, labels: Array) -> Array:
        return labels

    def elites_in(self, fetched: Snapshot, rows: Any) -> list[Elite]:
        """From some rows of `at` and `best`, leaving out those that have found nothing feasible."""
        found = zip(fetched["at"]["best_score"][rows], fetched["best"][rows], strict=True)
        return [self.elite(score, self.from_kernel(labels)) for score, labels in found if score != NO_SCORE]


Forms = tuple[type[Member], ...]
"""The forms of one algorithm, which share their settings. A graph gets the first that suits it."""
