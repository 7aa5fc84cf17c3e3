"""Members that cross the pool's solutions: which parents they take, and where a child goes."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.members import Context, InstanceT
from gpusearch.search.saving import Names
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class CrossoverSettings:
    """How many parents a child has, and how many children a new solution gets."""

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
        return bool(self.jobs or any(self._pending()))

    def propose(self, rng: np.random.Generator) -> Job | None:
        pending = self._pending()
        tiers = [tier for tier, count in enumerate(pending) if count]
        if not tiers:
            return None
        tier_draw, size_draw = rng.random(2).tolist()
        tier = tiers[int(tier_draw * len(tiers))]
        self.answered[tier] += 1 + max(0, pending[tier] - self._children_per_arrival(tier) * self.pool.size)
        # Arrivals come in bursts, and each has its turn.
        others = list(self.pool.tiers[tier])
        newest = others.pop(-1 - (pending[tier] - 1) // self._children_per_arrival(tier) % len(others))
        if tier == self.pool.top:
            others = [elite for elite in self.pool.archive.best(self.pool.size) if not elite.equals(newest)] or others
        size = self.settings.parents[int(size_draw * len(self.settings.parents))]
        parents = Elites([newest, *Elites(others).sample(rng, size - 1)])
        parents.keep_best(len(parents))
        self.note_parents(parents)
        return Job(parents, tier + 1)

    def deliver(self, job: Job, elite: Elite) -> None:
        # After the last queue a child must beat its parents to enter one again, or recombination would never end.
        self.pool.offer(elite, job.tier if job.tier <= self.pool.top or elite.score > job.parents[0].score else None)

    def _children_per_arrival(self, tier: int) -> int:
        return 1 if tier else self.settings.children

    def _pending(self) -> list[int]:
        """For each queue, the crossovers that are due. One that has a single solution has none."""
        counts = zip(self.pool.tiers, self.pool.arrivals.tolist(), self.answered.tolist(), strict=True)
        return [
            arrivals * self._children_per_arrival(tier) - answered if len(queue) > 1 else 0
            for tier, (queue, arrivals, answered) in enumerate(counts)
        ]
