"""The host's side of every local search in which a trajectory is one solution.

Such a kernel has the counters `fresh` and `best_score`, and the array `best`. When `fresh` is set, it starts
anew from the labels in `best`. The papers' kernels also note in `best_step` after how many steps they had their best.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.backends.base import Width, settled
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context, InstanceT, KernelMember, Launch
from gpusearch.search.saving import Names, Snapshot
from gpusearch.search.settings import setting

FIRST_STEPS, FIRST_REFINING_STEPS = 10, 0.01
"""The steps for each vertex until a search's first useful result: from a random start, and from an elite."""


@dataclass(frozen=True)
class LocalSearchSettings:
    """When a local search restarts, and from where."""

    lifetime: int = setting(0)
    """Steps per vertex after which a trajectory returns its best and restarts; 0 for never."""
    start: str = setting("random", choices=("random", "elite"))


class LocalSearch(KernelMember[InstanceT]):
    """A member each of whose trajectories walks from one solution to the next, and restarts after a lifetime."""

    saved: ClassVar[Names] = ("ages",)

    @classmethod
    @abstractmethod
    def cost_of_step(cls, instance: InstanceT) -> float:
        """The counted work of one step of one trajectory."""

    @classmethod
    def variables(cls, instance: InstanceT) -> int:
        """How many vertices its kernel sees."""
        return instance.size

    @classmethod
    def first_cost(cls, instance: InstanceT, settings: Any) -> float:
        steps = FIRST_STEPS if cls.works_from_scratch(settings) else FIRST_REFINING_STEPS
        return cls.cost_of_step(instance) * cls.variables(instance) * min(settings.lifetime or steps, steps)

    @classmethod
    def works_from_scratch(cls, settings: Any) -> bool:
        return settings.start != "elite"

    def __init__(self, instance: InstanceT, settings: Any, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.step_cost = self.cost_of_step(self.instance)
        self._refines = not self.works_from_scratch(settings)

    def random_start(self, rng: np.random.Generator) -> Array:
        return rng.integers(2, size=len(self.state.best), dtype=np.uint8)

    def lifetime(self) -> int:
        """The steps after which a trajectory restarts; 0 for never."""
        return self.settings.lifetime * self.variables(self.instance)

    def next_start(self, rng: np.random.Generator) -> Array:
        return self.to_kernel(self.pool.archive.pick().labels) if self._refines else self.random_start(rng)

    def score_to_beat(self) -> int:
        """The kernel's score above which a trajectory's best goes to the pool before its lifetime is over."""
        return self.pool.score_to_beat

    def harvest(self, elite: Elite) -> None:
        """Take what a trajectory found in its lifetime."""
        self.pool.offer(elite, self.pool.top if self._refines else 0)

    def begin(self, width: Width) -> None:
        super().begin(width)
        self.ages = np.zeros(width.trajectories, np.int64)
        self.restart(np.arange(width.trajectories))
        if self.pool.best.member != "first":
            self.batch.write("best", self.to_kernel(self.pool.best.labels), [0])

    def enqueue(self, effort: int, most_steps: float) -> Launch:
        if (spent := self._spent()).size:
            self.restart(spent)
        allowed = np.ceil(most_steps / self.width.trajectories)
        steps = max(1, int(min(effort / self.step_cost, allowed)))
        if (left := self.lifetime() - self.ages.min()) > 0:
            steps = min(steps, int(left))
        self.batch.launch(steps)
        self.ages += steps
        steps *= self.width.trajectories
        return Launch(
            int(steps * self.step_cost), steps, [self.batch.fetch(["at", "best"]), settled({"rows": self._spent()})]
        )

    def hand_in(self, launch: Launch, parts: list[Snapshot]) -> None:
        fetched, spent = parts[0], parts[1]["rows"]
        scores = fetched["at"]["best_score"]
        if scores.max() > self.score_to_beat():
            self.pool.offer(self.elites_in(fetched, [scores.argmax()])[0], None)
            at = fetched["at"][scores.argmax()]
            if "best_step" in at.dtype.names:
                launch.steps_after_best = int(at["step"] - at["best_step"]) * self.width.trajectories
        for elite in self.elites_in(fetched, spent):
            self.harvest(elite)

    def restart(self, rows: Array) -> None:
        """Give these trajectories new starts."""
        rng = self.rng()
        self.batch.write("best", [self.next_start(rng) for _ in rows], rows)
        self.batch.write("at.fresh", 1, rows)
        self.ages[rows] = 0

    def _spent(self) -> Array:
        """The trajectories that return their best with this launch, and restart with the next."""
        oldest = np.argsort(-self.ages, kind="stable")[: self.host_limit if self.lifetime() else 0]
        return oldest[self.ages[oldest] >= self.lifetime()]
