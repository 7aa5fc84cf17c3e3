"""Members whose work runs on the host's threads, beside whatever the device is doing.

A job is a generator. It yields the work that it has just done, so that a long job spreads over many short
rounds, and it returns its result. It depends on its parents and its seed alone, so a saved job is restored
by replaying it.
"""

from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.portfolio.members import Context, InstanceT, Launch, Member
from gpusearch.search.saving import Names, Saved, Snapshot, in_order, numbered
from gpusearch.search.stepping import Finding, Steps

WORK_AT_ONCE = 5 * 10**10
"""Jobs take memory in step with their work, so fewer of them are open on a huge graph."""


class Efforts(list[int]):
    """Amounts of work, which are saved as an array."""

    def snapshot(self) -> Array:
        return np.array(self, np.int64)

    def restore(self, snapshot: Array) -> None:
        self[:] = snapshot.tolist()


@dataclass(eq=False)
class Job(Saved):
    """One piece of work on the host, such as a crossover, with all that is needed to replay it."""

    saved = ("parents", "tier", "number", "seed", "work", "efforts")

    parents: Elites = field(default_factory=Elites)
    """Best first."""
    tier: int = 0
    """Where the result goes."""
    number: int = 0
    """How many jobs its member has started before it."""
    seed: int = 0
    work: int = 0
    """As of the last launch that was collected."""
    efforts: Efforts = field(default_factory=Efforts)
    """The work allowed in each of its launches that are under way."""
    turns: list[Future[Snapshot]] = field(default_factory=list)
    """The results of those launches. These are not saved but computed again, so that no save waits for a job."""
    progress: "Progress | None" = None
    is_dropped: bool = False


class Progress:
    """A job's generator, which belongs to the thread that is advancing it."""

    def __init__(self, begin: Callable[[], Steps], is_unwanted: Callable[[], bool]) -> None:
        self._begin = begin
        self._is_unwanted = is_unwanted
        self._steps: Steps | None = None
        self._work = 0
        self._finished = False

    def advance(self, effort: int) -> Snapshot:
        """Report the work done; and, once only, that the job has ended, with any result."""
        before = self._work
        self._steps = self._steps or self._begin()
        try:
            while self._work <= before + effort and not (self._finished or self._is_unwanted()):
                self._work += next(self._steps)
        except StopIteration as end:
            self._finished = True
            found = zip(Finding._fields, end.value or (), strict=False)
            return {"work": self._work - before, "ended": True} | {key: x for key, x in found if x is not None}
        return {"work": self._work - before}

    def replay(self, work: int) -> bool:
        """Replay one step of the work that was done before a save; return whether the replay is complete."""
        if self._work < work:
            self.advance(0)
        return self._work >= work or self._finished or self._is_unwanted()


class Jobs(list[Job]):
    """A list of jobs that can be saved."""

    def snapshot(self) -> Snapshot:
        return numbered(job.snapshot() for job in self)

    def restore(self, snapshot: Snapshot) -> None:
        self[:] = [Job() for _ in snapshot]
        for job, saved in zip(self, in_order(snapshot), strict=True):
            job.restore(saved)


class HostMember(Member[InstanceT]):
    """A member whose work is jobs on the host's threads."""

    saved: ClassVar[Names] = ("jobs", "started", "typical")

    def __init__(self, instance: InstanceT, settings: object, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.jobs = Jobs()
        self.started = 0
        self.typical = max(1.0, self.first_cost(self.instance, settings))
        """A running mean of the work of a job."""

    def propose(self, rng: np.random.Generator) -> Job | None:
        """The next job, if there is one to do. By default it starts from scratch."""
        return Job()

    @abstractmethod
    def perform(self, job: Job) -> Steps:
        """Do the job, yielding the work after each step, and return its result."""

    def deliver(self, job: Job, elite: Elite) -> None:
        """Hand a job's result to the pool."""
        self.pool.offer(elite, job.tier)

    @property
    def owes_first_result(self) -> bool:
        return self.started == len(self.jobs)

    def remaining(self) -> float:
        done = max((job.work + sum(job.efforts) for job in self.jobs), default=0)
        return max(0, self.typical - done) * self.width.host_threads

    def enqueue(self, effort: int, most_steps: float) -> Launch:
        # A long job has a thread to itself, and so ends soonest. Of short ones, queue enough to fill two rounds.
        slots = self.width.host_threads * int(min(max(2 * effort / self.typical, 1), 8))
        slots = min(slots, max(2, int(WORK_AT_ONCE / self.typical)))
        rng = self.rng()
        while len(self.jobs) < slots and (job := self.propose(rng)):
            job.number, job.seed = self.started, int(rng.integers(2**63))
            self.started += 1
            self.jobs.append(job)
        for job in self.jobs:
            job.efforts.append(effort)
            self._queue(job, effort)
        return Launch(int(min(len(self.jobs) * min(effort, self.typical), effort * self.width.host_threads)), 0, [])

    def awaited(self, launches: int) -> list[Future[Snapshot]]:
        return [job.turns[0] for job in self._in_oldest_launch(len(self.launches))]

    def hand_in(self, launch: Launch, parts: list[Snapshot]) -> None:
        launch.work = 0
        for job in self._in_oldest_launch(len(self.launches) + 1):
            part = job.turns.pop(0).result()
            del job.efforts[0]
            job.work += part["work"]
            launch.work += part["work"]
            if "ended" in part:
                self._conclude(job, part)
                launch.steps += 1

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for job in self.jobs:
            for effort in job.efforts:
                self._queue(job, effort)

    def drop(self, job: Job) -> None:
        """Forget a job, whether or not it has ended."""
        self.jobs.remove(job)
        job.is_dropped, job.progress = True, None

    def _in_oldest_launch(self, launches: int) -> list[Job]:
        """The jobs of the oldest of so many launches. A job takes part in every launch from its first."""
        return [job for job in self.jobs if len(job.turns) == launches]

    def _queue(self, job: Job, effort: int) -> None:
        backend = self.context.backend
        earlier: list[Future[Any]] = [*job.turns[-1:]]
        if job.progress is None:
            job.progress = Progress(partial(self.perform, job), lambda: backend.closed or job.is_dropped)
            earlier = [backend.until(partial(job.progress.replay, job.work))] if job.work else []
        job.turns.append(backend.after(earlier, job.progress.advance, effort))

    def _conclude(self, job: Job, part: Snapshot) -> None:
        self.drop(job)
        self.typical += (max(1, job.work) - self.typical) / 4
        if "score" in part:
            elite = self.elite(part["score"], part["labels"], job.parents)
            self.deliver(job, elite)
            if "bound" in part:
                self.pool.certify(part["bound"], elite)
