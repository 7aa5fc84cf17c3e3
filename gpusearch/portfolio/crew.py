"""The ranks whose annealers form one population, as a portfolio sees them.

Replicas can be traded only between anneals that are at the same sweep. So rank 0 leads: its scheduler decides when
such an annealer runs, and the others follow its orders. Each rank fills the rest of a round by itself.
"""

from concurrent.futures import Future
from typing import NamedTuple

from gpusearch.graph import Array


class Order(NamedTuple):
    """A launch that every rank of a crew makes."""

    member: int
    effort: int


class Crew:
    """The crew of a rank that is on its own. That of several ranks is in `run/cluster/crew.py`."""

    is_formed = False
    """Whether this rank trades with others. If not, it needs none of the calls about orders and trades."""
    follows = False
    """Whether it takes orders."""

    def announce(self, order: Order | None) -> None:
        """Pass an order on to the ranks that follow this one. None ends the orders of a round."""

    def next_order(self) -> Order | None:
        """Wait for the leader's next order of this round, if this rank follows and there is one."""
        return None

    def trade(self, words: Future[Array], turn: int) -> Array | None:
        """Send packed replicas to another rank. Return those that come in, or None if the crew breaks up."""
        return None

    def leave(self) -> None:
        """Stop trading for good. The other ranks then do so too, and each anneals on its own."""
