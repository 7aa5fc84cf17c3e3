"""The host's side of every local search in which a trajectory is one solution.

Such a kernel has the counters `fresh` and `best_score`, and the array `best`. When `fresh` is set, it starts
anew from the labels in `best`.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import HOST_LIMIT, NO_SCORE, KernelMember, Progress
from gpusearch.portfolio.pool import Elite
from gpusearch.search.saving import Names
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class WalkerSettings:
    lifetime: int = setting(0)
    """Steps per vertex after which a trajectory hands in its best and starts again; 0 for never."""
    start: str = setting("random", choices=("random", "elite"))


class Walkers(KernelMember):
    saved: ClassVar[Names] = ("ages",)

    @abstractmethod
    def random_start(self, rng: np.random.Generator) -> Array: ...

    def lifetime(self) -> int:
        return self.settings.lifetime * self.instance.size

    def to_kernel(self, labels: Array) -> Array:
        """An elite's labels as the kernel holds them."""
        return labels

    def next_start(self, rng: np.random.Generator) -> Array:
        return self.to_kernel(self.pool.pick(rng).labels) if self._refines() else self.random_start(rng)

    def harvest(self, elite: Elite) -> None:
        """Take what a trajectory found in its lifetime."""
        self.pool.offer(elite, self.pool.top if self._refines() else 0)

    def begin(self, trajectories: int) -> None:
        super().begin(trajectories)
        self.ages = np.zeros(trajectories, np.int64)
        self.restart(np.arange(trajectories))
        if self.pool.best.member == "initial":
            self.batch.write("best", self.to_kernel(self.pool.best.labels), [0])

    def launch(self, effort: int) -> None:
        self._steps = max(1, int(effort / self.step_cost))
        if (left := self.lifetime() - self.ages.min()) > 0:
            self._steps = min(self._steps, int(left))
        self.batch.launch(self._steps)

    def collect(self) -> Progress:
        at = self.batch.read("at")
        leader = np.argmax(at["best_score"], keepdims=True)
        if at["best_score"][leader] > self.pool.best.score:
            self.pool.record(*self.read_elites(at, leader))
        self.ages += self._steps
        oldest = np.argsort(-self.ages, kind="stable")[:HOST_LIMIT]
        spent = oldest[self.ages[oldest] >= self.lifetime()] if self.lifetime() else oldest[:0]
        if not self._refines():
            self.level = max(NO_SCORE if spent.size else self.level, int(at["best_score"].max()))
        if spent.size:
            for elite in self.read_elites(at, spent):
                self.harvest(elite)
            self.restart(spent)
        steps = self._steps * self.trajectories
        return Progress(int(steps * self.step_cost), steps)

    def restart(self, rows: Array) -> None:
        rng = self.rng()
        self.batch.write("best", np.array([self.next_start(rng) for _ in rows]), rows)
        at = self.batch.read("at")
        at["fresh"][rows] = 1
        self.batch.write("at", at)
        self.ages[rows] = 0

    def _refines(self) -> bool:
        return self.settings.start == "elite"
