"""Where an annealer's next anneals start, and where their results go: its setting `start`."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import Context
from gpusearch.portfolio.pool import Elite
from gpusearch.portfolio.valleys import Valleys
from gpusearch.search.saving import Saved

DIGGING = 0.65
"""The share of a hunt's anneals that start from a valley's floor. The rest look for new valleys."""
REHEATS = (0.5, 0.9)
"""The range of their first temperatures, as shares of that of an anneal from scratch."""


class Plan(NamedTuple):
    elites: list[Elite]
    """None of them, for a start from scratch."""
    reheats: Array | float = 1.0
    """Multiplies the first temperature of the even trajectories, and of the odd ones."""


class FromScratch(Saved):
    independent: ClassVar[bool] = True
    """Whether it needs no other member, so that its results tell how good the annealer is."""
    hunts: ClassVar[bool] = False
    anneals_to_pay: ClassVar[int] = 1
    """About how many anneals it takes to give a result of any worth."""

    def __init__(self, context: Context) -> None:
        self.pool = context.pool

    def plan(self, rng: np.random.Generator, count: int) -> Plan:
        return Plan([])

    def deliver(self, elites: list[Elite]) -> None:
        """Take the results of one anneal of all trajectories, best first."""
        for elite in reversed(elites):
            self.pool.offer(elite)


class FromElites(FromScratch):
    independent = False

    def plan(self, rng: np.random.Generator, count: int) -> Plan:
        return Plan([self.pool.pick(rng) for _ in range(count)])

    def deliver(self, elites: list[Elite]) -> None:
        for elite in reversed(elites):
            self.pool.offer(elite, self.pool.top)


class Hunt(FromScratch):
    saved = ("valleys", "heard")
    independent = False
    hunts = True
    anneals_to_pay = 16

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.valleys = Valleys(context.instance.outline, context.instance.size)
        self.heard = np.zeros_like(self.pool.arrivals)
        """The pool's arrivals when the valleys were last told of them."""

    def plan(self, rng: np.random.Generator, count: int) -> Plan:
        has_best = self.valleys.floors and self.valleys.floors[0].score == self.pool.best.score
        self.valleys.offer(self.pool.arrived_since(self.heard) + [self.pool.best] * (not has_best))
        self.heard = self.pool.arrivals.copy()
        if rng.random() >= DIGGING:
            return Plan([])
        return Plan([self.valleys.pick() for _ in range(count)], rng.uniform(*REHEATS, 2))

    def deliver(self, elites: list[Elite]) -> None:
        super().deliver(elites[: max(1, self.pool.size // 4)])  # more would crowd the others' results out
        self.valleys.offer(elites)


def policy_of(settings: Any) -> type[FromScratch]:
    return {"random": FromScratch, "elite": FromElites, "valley": Hunt}[settings.start]
