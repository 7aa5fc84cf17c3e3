"""Who works in which round. Shares follow counted work and scores, never the clock, so a run replays."""

import numpy as np

from gpusearch.backends.kernels import NO_SCORE
from gpusearch.graph import Array
from gpusearch.search.saving import Saved

MEMORY = 0.7
"""How much of a member's standing carries over from one round to the next."""
FAR = 4


class Shares(Saved):
    saved = ("credits", "standings", "fame")

    def __init__(self, priors: list[float], loyalty: float) -> None:
        self._priors = np.array(priors)
        self._loyalty = loyalty
        self.credits = np.zeros(len(priors))
        """The work that each member is owed."""
        self.standings = np.zeros(len(priors))
        """A running mean of how many members do better than each."""
        self.fame = np.zeros(len(priors))
        """Each one's part of the latest new bests. This is what speaks for a member that only refines."""

    def honour(self, finder: int) -> None:
        self.fame = MEMORY * self.fame + (1 - MEMORY) * (np.arange(len(self.fame)) == finder)

    def fade(self) -> None:
        """The search has stalled, so whoever found the last bests may not be the one to find the next."""
        self.fame = self.fame / 2

    def due(self, ready: Array) -> list[int]:
        """The members that can work and are not in debt; failing that, the one that owes least."""
        if not ready.any():
            return []
        least = min(0.0, self.credits[ready].max())
        return np.flatnonzero(ready & (self.credits >= least)).tolist()

    def reserves(self, ready: Array) -> list[int]:
        """The others that can work, those that owe least first. They fill a round that would leave threads idle."""
        due = self.due(ready)
        return [i for i in np.argsort(-self.credits, kind="stable").tolist() if ready[i] and i not in due]

    def settle(self, ready: Array, work: Array, outdone: Array) -> None:
        """Charge each member its work, and share that work out again as credit among those that were ready."""
        self.standings = MEMORY * self.standings + (1 - MEMORY) * outdone
        weights = ready * self._priors * self._loyalty ** (self.standings - self.fame)
        if work.any() and ready.any():
            self.credits += work.sum() * weights / weights.sum() - work
            # A member that cannot use its share, as the host cannot keep up with a GPU, may not hoard it.
            self.credits -= np.maximum(self.credits - 8 * work.sum(), 0)
            self.credits -= self.credits.mean()


def outdone_by(levels: Array, costs: Array, bred: int | None, hunts: Array) -> Array:
    """For each member, how many do better from scratch; `bred` is the best score, if it came of refining.

    A member that is far behind what is bred from its results only feeds the pool, and a cheap feeder is the better.
    Where that befalls even the best of them, as on a lattice, there are no valleys worth the work of the `hunts`.
    """
    known = levels != NO_SCORE
    beats = levels[None, :] > levels[:, None]
    if bred is not None:
        behind = bred - levels.astype(float)
        alike = (FAR * behind[None, :] > behind[:, None]) & (FAR * behind[:, None] > behind[None, :])
        cheaper = FAR * costs[None, :] < costs[:, None]
        beats = np.where(alike & (cheaper | cheaper.T), cheaper, beats)
    outdone = (beats & known[None, :] & known[:, None]).sum(axis=1)
    return np.where(hunts, 2 * outdone[levels.argmax()], outdone)
