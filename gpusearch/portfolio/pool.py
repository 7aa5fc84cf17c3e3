"""The solutions that all members of a portfolio share: a queue for each generation, and one archive.

A result from scratch enters the first queue, and a child the queue after its parents'. A queue keeps its latest
arrivals, good or bad, so it cannot collapse onto the best solution. The archive keeps the best of each basin.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusearch.backends.kernels import NO_SCORE
from gpusearch.graph import Array
from gpusearch.portfolio.archive import Archive
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.settings import setting

NO_BOUND = 2**63 - 1


@dataclass(frozen=True)
class PoolSettings:
    """The section `pool` of a config."""

    tiers: int = setting(3, 1, 8)
    """The number of queues."""
    size: int = setting(12, 2, 1024)
    """The solutions in each; more if more trajectories hand in results at once."""


class Pool(Saved):
    """The queues, the archive, the best solution and the bound that proofs have given."""

    saved = ("size", "arrivals", "champion", "archive", "bound", "from_scratch", "has_stand_in")

    def __init__(
        self, settings: PoolSettings, first: Elite, landmarks: Array, confirm: Callable[[Elite], bool]
    ) -> None:
        """Begin with the `first` solution. `confirm` says whether an elite has the score that it claims."""
        self._confirm = confirm
        self.size = settings.size
        self.tiers = [Elites() for _ in range(settings.tiers)]
        self.top = settings.tiers - 1
        self.arrivals = np.zeros(settings.tiers, np.int64)
        """How many elites each queue has admitted so far, not counting migrants."""
        self.archive = Archive(landmarks, first)
        self.champion = Elites([first])
        self.has_stand_in = False
        """Whether the best solution is no member's, and only stands in until the first is offered, however poor."""
        self.from_scratch: dict[str, int] = {}
        """The best score that each member has put into the first queue."""
        self.bound = NO_BOUND
        """The lowest that a proof has given, in the units of the instance's `scale`."""
        self.witness: Elite | None = None
        """The solution that came with the latest proof. Both are for the result, and no member looks at them."""
        self.offered: Elites | None = None
        """If it is a list, every elite that is offered is added to it."""

    @property
    def best(self) -> Elite:
        return self.champion[0]

    @property
    def score_to_beat(self) -> int:
        return NO_SCORE if self.has_stand_in else self.best.score

    @property
    def has_bound(self) -> bool:
        return self.bound != NO_BOUND

    def elites(self) -> list[Elite]:
        """The distinct solutions that it holds: the best, the archive's best, and those of the queues."""
        everyone = [self.best, *self.archive.best(self.size), *(elite for tier in self.tiers for elite in tier)]
        return list({elite.labels.tobytes(): elite for elite in everyone}.values())

    def offer(self, elite: Elite, tier: int | None = 0, *, is_migrant: bool = False) -> None:
        """Add a solution to the archive, and to queue `tier` if one is given. A new best is recounted first.

        Only queued solutions are recombined on arrival. A migrant is not, as its own rank has recombined it, but it
        can be a second parent.
        """
        is_best = elite.score > self.score_to_beat
        if is_best and not self._confirm(elite):
            return
        if self.offered is not None:
            self.offered.append(elite)
        if is_best:
            self.champion[0] = elite
            self.has_stand_in = False
        if tier == 0:
            self.from_scratch[elite.member] = max(elite.score, self.from_scratch.get(elite.member, elite.score))
        if tier is not None:
            self._enqueue(elite, min(tier, self.top), is_migrant)
        self.archive.offer(elite)

    def _enqueue(self, elite: Elite, tier: int, is_migrant: bool) -> None:
        queue = self.tiers[tier]
        if queue.holds(elite):
            return
        if tier == 0 and queue and not is_migrant:  # It may come from the same population as the last arrival.
            self.archive.calibrate(queue[-1], elite)
        queue[:] = [*queue, elite][-self.size :]
        self.arrivals[tier] += not is_migrant

    def certify(self, bound: int, witness: Elite | None) -> None:
        """Note a bound that a proof has given, and any solution that came with it."""
        self.bound, self.witness = min(self.bound, int(bound)), witness or self.witness

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {f"tier{i}": tier.snapshot() for i, tier in enumerate(self.tiers)}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for i, tier in enumerate(self.tiers):
            tier.restore(snapshot[f"tier{i}"])
