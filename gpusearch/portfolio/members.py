"""A member of a portfolio: one algorithm, whose work is launched in one round and collected in the next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from gpusearch.backends.base import Backend, Width, settled
from gpusearch.backends.kernels import NO_SCORE, Kernel, Workload
from gpusearch.graph import Array
from gpusearch.portfolio.crew import Crew
from gpusearch.portfolio.elites import Elite, Elites, ancestry_of
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.pool import Pool
from gpusearch.search.saving import Names, Saved, Snapshot, in_order, numbered

InstanceT = TypeVar("InstanceT", bound=Instance)


class Context(NamedTuple):
    """A member's place in the run."""

    name: str
    backend: Backend
    pool: Pool
    seed: int
    rank: int
    crew: Crew


@dataclass
class Launch:
    """Work that is under way."""

    work: int
    """Counted, never timed, so that runs replay. A unit is about a nanosecond of one CPU core."""
    steps: int
    parts: list[Future[Snapshot]]
    """Its results."""
    steps_after_best: int = 0
    """Of its steps, those that came after its best solution, if its kernel tells."""


class Done(NamedTuple):
    """What a launch has come to."""

    work: int
    expected: int
    """The work that `launch` had announced."""
    steps: int
    steps_after_best: int


class Launches(list[Launch]):
    """The launches under way. A save keeps their results, which are collected after a resumption."""

    def snapshot(self) -> Snapshot:
        return numbered({"work": one.work, "steps": one.steps, "parts": numbered(one.parts)} for one in self)

    def restore(self, snapshot: Snapshot) -> None:
        self[:] = [
            Launch(one["work"], one["steps"], [settled(part) for part in in_order(one["parts"])])
            for one in in_order(snapshot)
        ]


class Member(Saved, ABC, Generic[InstanceT]):
    """One algorithm with its settings, as a portfolio runs it.

    The rounds ask it whether it is `ready` and what is `remaining`, `launch` it, wait for what is `awaited`, and
    `collect` it. Its solutions come from the pool and go to the pool, and it is rewarded for those alone.
    """

    saved: ClassVar[Names] = ("launches", "draws", "population", "foreign_parents")
    Settings: ClassVar[type]
    unused_settings: ClassVar[Names] = ()
    """Those that only the other forms of its algorithm use."""
    proves: ClassVar[bool] = False
    always_on_trial: ClassVar[bool] = False
    """Whether every rank gives it full weight until its first result. Searches from scratch get that on one rank."""

    def __init__(self, instance: InstanceT, settings: Any, context: Context) -> None:
        self.instance = instance
        self.settings = settings
        self.context = context
        self.pool = context.pool
        self.launches = Launches()
        self.draws = 0
        self.population = Elites()
        """Its own elites, if its algorithm keeps any beside the pool."""
        self.foreign_parents = 0
        """How often it has recombined an elite of another rank."""

    @classmethod
    def suits(cls, instance: InstanceT, settings: Any) -> bool:
        """Whether the algorithm can work on this instance with these settings. If not, a portfolio leaves it out."""
        return True

    @classmethod
    def works_from_scratch(cls, settings: Any) -> bool:
        """Whether it can search without any elite to start from."""
        return True

    @classmethod
    @abstractmethod
    def first_cost(cls, instance: InstanceT, settings: Any) -> float:
        """About how much work its first useful result takes."""

    @classmethod
    def fraction_for(cls, instance: InstanceT, settings: Any, processors: int) -> float:
        """The `Width.fraction` that suits a GPU of so many multiprocessors, or with 0 a CPU."""
        return 1.0

    @classmethod
    def narrowed(cls, settings: Any, fraction: float) -> Any:
        """The settings for trajectories of this `Width.fraction`."""
        return settings

    @classmethod
    def widened(cls, settings: Any, breadth: float) -> Any:
        """The settings for a job of this `Width.breadth`."""
        return settings

    @classmethod
    def trades(cls, settings: Any, breadth: float) -> bool:
        """Whether its trajectories form one population in a job of this breadth, by trading replicas."""
        return False

    def begin(self, width: Width) -> None:
        self.width = width

    @property
    def host_limit(self) -> int:
        """The most solutions that it handles on the host in one round."""
        return max(32, 2 * self.width.host_threads)

    def ready(self) -> bool:
        """Whether it has anything to do now."""
        return True

    @property
    def owes_first_result(self) -> bool:
        """Whether its trial must go on, even if it has had the work that `first_cost` asked for."""
        return False

    def remaining(self) -> float:
        """The work that it has yet to launch before it has another result."""
        return 0

    def launch(self, effort: int, most_steps: float = math.inf) -> int:
        """Queue about `effort` units of work for each trajectory, and return how much it may come to in all.

        A member whose launches can end after any step does no more than `most_steps` in all.
        """
        self.launches.append(self.enqueue(effort, most_steps))
        return self.launches[-1].work

    def awaited(self, launches: int) -> list[Future[Snapshot]]:
        """What collecting so many of the oldest launches would wait for."""
        return [part for launch in self.launches[:launches] for part in launch.parts]

    def collect(self) -> Done:
        """Wait for the oldest launch, and hand what it found to the pool."""
        launch = self.launches.pop(0)
        expected = launch.work
        self.hand_in(launch, [part.result() for part in launch.parts])
        return Done(launch.work, expected, launch.steps, launch.steps_after_best)

    @abstractmethod
    def enqueue(self, effort: int, most_steps: float) -> Launch:
        """Queue a launch. This may not read anything that an earlier launch is still changing."""

    @abstractmethod
    def hand_in(self, launch: Launch, parts: list[Snapshot]) -> None:
        """Offer a launch's results to the pool. This may correct the launch's work and steps."""

    def welcome(self, elite: Elite) -> None:
        """Receive a warm start or a migrant. Only a member with its own population uses it."""

    def rehearse(self) -> None:
        """Call any compiled code that only a long run or a large graph would come to."""

    def rng(self) -> np.random.Generator:
        """A random generator. Each call gives a new one, so that the only random state to save is a count."""
        self.draws += 1
        context = self.context
        return np.random.default_rng([context.seed, context.rank, self.draws, *context.name.encode()])

    def elite(self, score: int, labels: Array, parents: Sequence[Elite] = ()) -> Elite:
        """A solution of this member as an elite, in its canonical form."""
        score, labels = self.instance.admitted(int(score), labels)
        return Elite(score, labels, self.context.name, self.context.rank, ancestry_of(score, parents))

    def note_parents(self, parents: list[Elite]) -> None:
        self.foreign_parents += sum(parent.rank != self.context.rank for parent in parents)


class KernelMember(Member[InstanceT]):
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

    def begin(self, width: Width) -> None:
        super().begin(width)
        self.batch = self.context.backend.batch(self.workload, width.trajectories)
        self.batch.write("at.key", self.rng().integers(2**63, size=width.trajectories))

    def to_kernel(self, labels: Array) -> Array:
        """An elite's labels as the kernel holds them."""
        return labels

    def from_kernel(self, labels: Array) -> Array:
        """The instance's labels for those that the kernel holds."""
        return labels

    def elites_in(self, fetched: Snapshot, rows: Any) -> list[Elite]:
        """The elites in some rows of `at` and `best`, leaving out those that have found nothing feasible."""
        found = zip(fetched["at"]["best_score"][rows], fetched["best"][rows], strict=True)
        return [self.elite(score, self.from_kernel(labels)) for score, labels in found if score != NO_SCORE]


Forms = tuple[type[Member[Any]], ...]
"""The forms of one algorithm, which share their settings. A graph gets the first that suits it."""
