"""Members that cross the pool's solutions: which parents they take, and where a child goes."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.members import Context, InstanceT
from gpusearch.search.saving import Names
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class CrossoverSettings:
    parents: tuple[int, ...] = setting((2, 3, 4, 6, 8), 2, 16)
    """Each child's number of parents is drawn from these."""
    children: int = setting(2, 1, 1000)
    """The crossovers for each arrival in the first queue. An arrival in a later queue gets one."""


class Recombiner(HostMember[InstanceT]):
    """Crosses each arrival in a queue with others of that queue; or, in the last queue, with the archive's best."""

    saved: ClassVar[Names] = ("answered",)
    always_on_trial = True

    def __init__(self, instance: InstanceT, settings: CrossoverSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.answered = np.zeros(len(self.pool.tiers), np.int64)
        """For each queue, how many of its due crossovers are done or skipped."""

    @classmethod
    def works_from_scratch(cls, settings: Any) -> bool:
        return False

    def ready(self) -> bool:
        return bool(self.jobs or self._pending().any())

    def propose(self, rng: np.random.Generator) -> Job | None:
        tiers = np.flatnonzero(pending := self._pending())
        if not tiers.size:
            return None
        tier = int(rng.choice(tiers))
        self.answered[tier] += 1 + max(0, pending[tier] - self._children_per_arrival(tier) * self.pool.size)
        # Arrivals come in bursts, and each has its turn.
        others = list(self.pool.tiers[tier])
        newest = others.pop(-1 - int(pending[tier] - 1) // self._children_per_arrival(tier) % len(others))
        if tier == self.pool.top:
            best = self.pool.archive.elites[: self.pool.size]
            others = [elite for elite in best if not np.array_equal(elite.labels, newest.labels)] or others
        parents = Elites([newest, *Elites(others).sample(rng, rng.choice(self.settings.parents) - 1)])
        parents.keep_best(len(parents))
        self.note_parents(parents)
        return Job(parents, tier + 1)

    def deliver(self, job: Job, elite: Elite) -> None:
        # After the last queue a child must beat its parents to enter one again, or recombination would never end.
        self.pool.offer(elite, job.tier if job.tier <= self.pool.top or elite.score > job.parents[0].score else None)

    def _children_per_arrival(self, tier: int) -> int:
        return 1 if tier else self.settings.children

    def _pending(self) -> Array:
        due = self.pool.arrivals * [self._children_per_arrival(tier) for tier in range(len(self.answered))]
        return np.where([len(tier) > 1 for tier in self.pool.tiers], due - self.answered, 0)
