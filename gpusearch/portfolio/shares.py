"""Who works in which round. Shares follow counted work and scores, never the clock, so a run replays."""

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import NO_SCORE
from gpusearch.search.saving import Saved

MEMORY = 0.7
"""How much of a member's standing carries over from one round to the next."""


class Shares(Saved):
    saved = ("credits", "standings")

    def __init__(self, priors: list[float], loyalty: float) -> None:
        self._priors = np.array(priors)
        self._loyalty = loyalty
        self.credits = np.zeros(len(priors))
        """The work that each member is owed."""
        self.standings = np.zeros(len(priors))
        """A running mean of how many members do better than each."""

    def due(self, ready: Array) -> list[int]:
        """The members that can work and are not in debt; failing that, the one that owes least."""
        if not ready.any():
            return []
        least = min(0.0, self.credits[ready].max())
        return np.flatnonzero(ready & (self.credits >= least)).tolist()

    def settle(self, ready: Array, work: Array, levels: Array) -> None:
        """Charge each member its work, and share that work out again as credit among those that were ready."""
        outdone_by = (levels[None, :] > levels[:, None]).sum(axis=1)
        self.standings = MEMORY * self.standings + (1 - MEMORY) * np.where(levels == NO_SCORE, 0, outdone_by)
        weights = ready * self._priors * self._loyalty**self.standings
        if work.any():
            self.credits += work.sum() * weights / weights.sum() - work
            # A member that cannot use its share, as the host cannot keep up with a GPU, may not hoard it.
            self.credits -= np.maximum(self.credits - 8 * work.sum(), 0)
            self.credits -= self.credits.mean()
