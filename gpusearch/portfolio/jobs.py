"""Members whose work runs on the host's threads, beside whatever the device is doing.

A job is a generator. It yields the work that it has just done, so that a long job spreads over many short
rounds, and it returns its result. It depends on its parents and its seed alone, so a saved job is restored
by replaying it.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import HOST_LIMIT, Context, Member, Progress
from gpusearch.portfolio.pool import Elite, Elites
from gpusearch.search.saving import Names, Saved, Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.slices import Steps


@dataclass
class Job(Saved):
    saved = ("parents", "tier", "number", "seed", "work")

    parents: Elites = field(default_factory=Elites)
    """Best first."""
    tier: int = 0
    """Where the result goes."""
    number: int = 0
    """How many jobs its member has started before it."""
    seed: int = 0
    work: int = 0
    steps: Steps | None = None
    finished: bool = False
    result: tuple[int, Array] | None = None


class Jobs(list[Job]):
    def snapshot(self) -> Snapshot:
        return {str(i): job.snapshot() for i, job in enumerate(self)}

    def restore(self, snapshot: Snapshot) -> None:
        self[:] = [Job() for _ in snapshot]
        for i, job in enumerate(self):
            job.restore(snapshot[str(i)])


class HostMember(Member):
    saved: ClassVar[Names] = ("jobs", "started")

    def __init__(self, context: Context, settings: object) -> None:
        super().__init__(context, settings)
        self.jobs = Jobs()
        self.started = 0

    def propose(self, rng: np.random.Generator) -> Job | None:
        """The next job, if there is one to do. By default it starts from scratch."""
        return Job()

    @abstractmethod
    def perform(self, job: Job) -> Steps: ...

    def deliver(self, job: Job, elite: Elite) -> None:
        self.pool.offer(elite, job.tier)
        if not job.parents:
            self.level = max(self.level, elite.score)

    def launch(self, effort: int) -> None:
        # Jobs are uneven, so there are two for each trajectory, which lets the threads even them out.
        slots, rng = min(2 * self.trajectories, HOST_LIMIT), self.rng()
        while len(self.jobs) < slots and (job := self.propose(rng)):
            job.number, job.seed = self.started, int(rng.integers(2**63))
            self.started += 1
            self.jobs.append(job)
        each = min(effort, effort * self.trajectories // max(len(self.jobs), 1))
        self._running = [self.context.backend.submit(self._advance, job, each) for job in self.jobs]

    def collect(self) -> Progress:
        work = sum(future.result() for future in self._running)
        finished = [job for job in self.jobs if job.finished]
        self.jobs[:] = [job for job in self.jobs if not job.finished]
        for job in finished:
            if job.result is not None:
                self.deliver(job, self.elite(*job.result))
        return Progress(work, len(finished))

    def _advance(self, job: Job, effort: int) -> int:
        before = job.work
        if job.steps is None:
            job.steps, job.work = self.perform(job), 0
        try:
            while job.work <= before + effort:
                job.work += next(job.steps)
        except StopIteration as end:
            job.finished, job.result = True, end.value
        return job.work - before


@dataclass(frozen=True)
class BreedingSettings:
    parents: tuple[int, ...] = setting((2, 3, 4, 6, 8), 2, 16)
    """Each child's number of parents is drawn from these."""
    children: int = setting(2, 1, 1000)
    """How many crossings a new arrival in the lowest tier earns. One in a higher tier earns one."""


class Breeder(HostMember):
    """Crosses elites of one tier of the pool whenever it has had arrivals, and offers the child to the next."""

    saved: ClassVar[Names] = ("answered",)

    def __init__(self, context: Context, settings: BreedingSettings) -> None:
        super().__init__(context, settings)
        self.answered = np.zeros(len(self.pool.tiers), np.int64)
        """How many of the crossings that each tier has earned are done, or waived."""

    def ready(self) -> bool:
        return bool(self.jobs or self._owed().any())

    def propose(self, rng: np.random.Generator) -> Job | None:
        tiers = np.flatnonzero(owed := self._owed())
        if not tiers.size:
            return None
        tier = int(rng.choice(tiers))
        self.answered[tier] += 1 + max(0, owed[tier] - self.pool.size)
        *others, newest = self.pool.tiers[tier]
        parents = Elites([newest, *Elites(others).sample(rng, rng.choice(self.settings.parents) - 1)])
        parents.keep_best(len(parents))
        self.note_parents(parents)
        return Job(parents, tier + 1)

    def deliver(self, job: Job, elite: Elite) -> None:
        # Within the top tier a child must earn its place, or the best solution's copies would breed forever.
        if job.tier <= self.pool.top or elite.score > job.parents[0].score:
            super().deliver(job, elite)

    def _owed(self) -> Array:
        earned = self.pool.arrivals.copy()
        earned[0] *= self.settings.children
        return np.where([len(tier) > 1 for tier in self.pool.tiers], earned - self.answered, 0)
