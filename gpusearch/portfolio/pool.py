"""The elite pool that all members of a portfolio share.

The pool has tiers, and solutions only move up. Results found from scratch enter the lowest, and a child
enters the tier above its parents. The lower tiers keep their latest arrivals, so they stay independent of
the best solution and cannot collapse onto it. The top tier keeps its best.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.settings import setting

NO_BOUND = 2**63 - 1


class Elite(NamedTuple):
    score: int
    """In the search's own units, in which higher is better for every problem."""
    labels: Array
    member: str
    rank: int = 0
    """The MPI rank that found it."""


class Elites(list[Elite]):
    def holds(self, elite: Elite) -> bool:
        return any(mine.score == elite.score and np.array_equal(mine.labels, elite.labels) for mine in self)

    def worst(self) -> int:
        """The position of the first elite with the lowest score."""
        return min(range(len(self)), key=lambda i: self[i].score)

    def keep_best(self, count: int) -> None:
        self.sort(key=lambda elite: -elite.score)
        del self[count:]

    def sample(self, rng: np.random.Generator, count: int) -> list[Elite]:
        return [self[i] for i in rng.permutation(len(self))[:count]]

    def snapshot(self) -> Snapshot:
        return {
            "scores": np.array([elite.score for elite in self], np.int64),
            "labels": np.array([elite.labels for elite in self], np.uint8),
            "members": [elite.member for elite in self],
            "ranks": np.array([elite.rank for elite in self], np.int64),
        }

    def restore(self, snapshot: Snapshot) -> None:
        columns = (snapshot[name] for name in ("scores", "labels", "members", "ranks"))
        self[:] = [Elite(int(s), x, member, int(r)) for s, x, member, r in zip(*columns, strict=True)]


@dataclass(frozen=True)
class PoolSettings:
    tiers: int = setting(3, 1, 8)
    size: int = setting(12, 2, 1024)
    """Elites per tier at the start."""
    growth: int = setting(2, 0, 64)
    """How many more a tier holds after each restart."""


class Pool(Saved):
    saved = ("size", "arrivals", "champion", "bound")

    def __init__(self, settings: PoolSettings, first: Elite) -> None:
        self.settings = settings
        self.size = settings.size
        self.tiers = [Elites() for _ in range(settings.tiers)]
        self.top = settings.tiers - 1
        self.arrivals = np.zeros(settings.tiers, np.int64)
        """How many elites each tier has admitted so far."""
        self.champion = Elites([first])
        self.bound = NO_BOUND
        """The lowest that a proof has given, in the units of the instance's `scale`."""
        self.witness: Elite | None = None
        """The solution that came with the latest proof. Both are for the result, and no member looks at them."""

    @property
    def best(self) -> Elite:
        return self.champion[0]

    def elites(self) -> list[Elite]:
        return [self.best, *(elite for tier in self.tiers for elite in tier)]

    def arrived_since(self, arrivals: Array) -> list[Elite]:
        """About those that are new since `self.arrivals` had this value. A tier keeps them in order of arrival."""
        counts = self.arrivals - arrivals
        return [elite for tier, count in zip(self.tiers, counts, strict=True) for elite in tier[::-1][:count]]

    def record(self, elite: Elite) -> None:
        """Keep `elite` if it is the best so far, without letting it breed."""
        if elite.score > self.best.score:
            self.champion[0] = elite

    def certify(self, bound: int, witness: Elite | None) -> None:
        self.bound, self.witness = min(self.bound, int(bound)), witness or self.witness

    def offer(self, elite: Elite, tier: int = 0) -> None:
        self.record(elite)
        tier = min(tier, self.top)
        elites = self.tiers[tier]
        if elites.holds(elite):
            return
        if len(elites) >= self.size:
            leaving = elites.worst() if tier == self.top else 0
            if tier == self.top and elite.score < elites[leaving].score:
                return
            del elites[leaving]
        elites.append(elite)
        self.arrivals[tier] += 1

    def pick(self, rng: np.random.Generator) -> Elite:
        """A good solution to go on from: one of the top tier, or the best."""
        return (self.tiers[self.top].sample(rng, 1) or [self.best])[0]

    def make_room(self, arrivals: int) -> None:
        """For so many results at a time, as many trajectories bring."""
        self.size = max(self.size, arrivals)

    def restart(self) -> None:
        """Make room in a stalled top tier, which fills with the best solution's relatives, and grow."""
        self.tiers[self.top][:] = [self.best]
        self.size += self.settings.growth

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {f"tier{i}": tier.snapshot() for i, tier in enumerate(self.tiers)}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for i, tier in enumerate(self.tiers):
            tier.restore(snapshot[f"tier{i}"])
