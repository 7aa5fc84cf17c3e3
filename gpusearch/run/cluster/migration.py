"""Which elites a rank sends, and what it does with those that arrive. It knows nothing of MPI.

Each elite is broadcast along a tree, so that no rank gets it twice. It carries the set of hops that it has yet to
make from its holder; a copy that makes one takes the rest of the set along. A message has a fixed number of slots,
and elites that find none wait for a while, the later generations and then the better scores first.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gpusearch.graph import Array
from gpusearch.run.cluster.messages import MessageLayout
from gpusearch.search.saving import Saved

if TYPE_CHECKING:
    from gpusearch.portfolio.rounds import Portfolio

BACKLOG = 4
"""The elites that may wait, in messages."""

_cached_layout = lru_cache(maxsize=1)(MessageLayout)


class Migration(Saved):
    """One rank's record of the elites that it has sent and received."""

    saved = ("waiting", "seen", "best_score")

    def __init__(self, rank: int, size: int) -> None:
        self._rank, self._size = rank, size
        self.waiting: Array = np.zeros(0, np.uint8)
        """Slots of a `MessageLayout`."""
        self.seen: Array = np.zeros(1, np.int64)
        """How many arrivals in each of the pool's queues it has looked at."""
        self.best_score = -(2**63)

    def outgoing(self, portfolio: "Portfolio", turn: int) -> tuple[int, Array]:
        """How many ranks on this turn's message goes, and the message."""
        settings = portfolio.config.cluster
        layout = _layout_for(portfolio)
        hops = 2 ** np.arange(1 if settings.topology == "ring" else (self._size - 1).bit_length())
        hop = int(hops[turn % len(hops)])
        slots = np.concatenate([layout.slots(self.waiting), self._news(portfolio)])
        travelled = (self._rank - slots["rank"]) % self._size
        slots["hops"] &= (travelled[:, None] + hops < self._size) @ hops
        slots = slots[slots["hops"] > 0]
        slots = slots[np.lexsort((-slots["score"], -slots["tier"]))][: BACKLOG * settings.migrants]
        leaving = np.flatnonzero(slots["hops"] & hop)[: settings.migrants]
        slots["hops"][leaving] -= hop
        copies = slots[leaving]
        self.waiting = slots.view(np.uint8)
        copies["hops"] |= settings.topology == "ring"
        return hop, layout.message(copies, settings.migrants)

    def take_in(self, portfolio: "Portfolio", message: Array) -> None:
        layout = _layout_for(portfolio)
        slots = layout.slots(message)
        self.waiting = np.concatenate([self.waiting, slots.view(np.uint8)])
        for elite, tier in reversed(layout.unpack(slots)):
            portfolio.welcome(elite, tier)

    def _news(self, portfolio: "Portfolio") -> Array:
        """This rank's own arrivals in the queues since the last message, and its new best. Each has its own starts."""
        pool = portfolio.pool
        counts = pool.arrivals - self.seen
        self.seen = pool.arrivals.copy()
        own = [[elite for elite in reversed(tier) if elite.rank == self._rank] for tier in pool.tiers]
        news = [(elite, tier) for tier, count in enumerate(counts) for elite in own[tier][:count]]
        is_new = pool.best.score > self.best_score
        self.best_score = pool.best.score
        if is_new and pool.best.rank == self._rank and not any(elite is pool.best for elite, _ in news):
            news.append((pool.best, pool.top))
        return _layout_for(portfolio).pack(
            [(elite, tier) for elite, tier in news if elite.member in portfolio.config.members]
        )


def _layout_for(portfolio: "Portfolio") -> MessageLayout:
    return _cached_layout(portfolio.instance.size, portfolio.instance.label_count, tuple(portfolio.config.members))
