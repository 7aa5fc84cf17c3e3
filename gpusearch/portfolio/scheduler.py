"""Which member runs next: a weighted fair queue, whose weights follow one reward.

It knows members only by their number. It goes by counted work and scores, never by the clock, so a run replays.
"""

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.saving import Saved

AGE_POWER = 3
"""Beside later gains, a gain is weighted by (the work when it was made / the work now) to this power."""
IDLE_POWER = 1.5
"""While there is no new gain, all rewards fade by the same ratio to this power."""


class Scheduler(Saved):
    """Divides the work among the members, by their shares and by what they have found lately."""

    saved = ("clocks", "now", "trials", "work", "gains", "all_gains", "last_gain", "promise")

    def __init__(self, shares: Array, floor: float, trials: Array, favoured: Array) -> None:
        """Begin with these shares.

        A member without reward keeps at least `floor` of its share, and all of it for the work of its trial.

        A `favoured` member counts as rewarded during its trial, so that those which have gained nothing make way.
        """
        self._shares = shares
        self._floor = floor
        self._favoured = favoured
        self.trials = trials.astype(float)
        self.clocks = np.zeros(len(shares))
        """Each member's virtual time: its work, divided by the weight that it had then."""
        self.now = np.zeros(len(shares))
        """The virtual time of each member's queue."""
        self.work = 0.0
        self.gains = np.zeros(len(shares))
        """Each member's credit for the improvements of the best score, faded up to the latest."""
        self.all_gains = 0.0
        self.last_gain = 0.0
        self.promise = np.ones(len(shares))
        """From 0 to 1: how near each member's results come to the best. It tells apart members without reward."""

    @property
    def weights(self) -> Array:
        return self._shares * self.factors

    @property
    def factors(self) -> Array:
        """How much of its share each member has earned, from `floor` to 1."""
        is_on_trial = self.trials > 0
        rewards = self.gains * (self._recency() ** IDLE_POWER / (self.all_gains or 1))
        rewards[self._favoured & is_on_trial] = 1
        factors = self._floor * self.promise + (1 - self._floor) * rewards
        factors = np.where(is_on_trial, self.promise, factors / factors.max())
        return np.maximum(factors, self._floor)

    def choose(self, ready: Array, remaining: Array, queue: Array | bool = True) -> int:
        """Of the members in the `queue`, the one whose next result, `remaining` work away, is due first."""
        chosen = int(np.where(queue & ready, self.clocks + remaining / self.weights, np.inf).argmin())
        self.now = np.where(queue, max(self.now[chosen], self.clocks[chosen]), self.now)
        self.clocks = np.where(ready, self.clocks, np.maximum(self.clocks, self.now))  # an idle member saves up nothing
        return chosen

    def charge(self, member: int, work: float, may_end_trial: bool = True) -> None:
        """Count so much work against a member's clock and its trial."""
        self.clocks[member] += work / self.weights[member]
        if self.trials[member] > 0:
            self.trials[member] = max(self.trials[member] - work, 0 if may_end_trial else 1)
        self.work += work

    def reward(self, gain: float, credits: Array) -> None:
        """Note that the best score has risen by `gain`. Each member is credited with a share of it, from 0 to 1."""
        before = self.weights
        faded = self._recency() ** AGE_POWER
        self.gains, self.all_gains = faded * self.gains + gain * credits, faded * self.all_gains + gain
        self.last_gain = self.work
        # A member whose weight has risen need not wait out the work that it was charged at the lower one.
        self.clocks -= np.maximum(self.clocks - self.now, 0) * np.maximum(1 - before / self.weights, 0)

    def _recency(self) -> float:
        return min(1.0, self.last_gain / max(self.work, 1))
