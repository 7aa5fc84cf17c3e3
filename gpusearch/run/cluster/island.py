"""A run's view of its fellow ranks. This base class is the run that has none, and never imports MPI."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from gpusearch.backends.cores import usable_cores
from gpusearch.portfolio.crew import Crew
from gpusearch.search.saving import Saved

if TYPE_CHECKING:
    from gpusearch.portfolio.rounds import Portfolio

T = TypeVar("T")


class Vote(NamedTuple):
    """A rank's status after a round. The ranks' joint vote is the maximum of each field."""

    stop: float
    """0 to go on, or the urgency of a reason to stop."""
    has_time: float
    """Clocks pause for compiles, which ranks wait for at different moments, so the slowest clock counts."""
    save: float
    merit: float
    """The best value, times the sign that makes higher better."""


class Island(Saved):
    rank = 0
    size = 1
    local_rank = 0
    """Its number among the ranks of its node."""
    local_size = 1
    crew = Crew()
    while_waiting: Callable[[], None] = staticmethod(lambda: None)
    """Called again and again while it waits for another rank between rounds."""

    def cores(self) -> int:
        """This rank's share of the node's cores."""
        return usable_cores()

    def from_root(self, produce: Callable[[], T]) -> T:
        """Call `produce` on rank 0 alone, and give every rank its result or its error."""
        return produce()

    def together(self, action: Callable[[], T]) -> T:
        """Call `action` on every rank; if it fails on any, it fails on all."""
        return action()

    def scatter(self, items: list[T] | None) -> T:
        """Give each rank its item of rank 0's list."""
        assert items is not None
        return items[0]

    def gather(self, item: T) -> list[T]:
        """On rank 0, every rank's item; elsewhere, nothing."""
        return [item]

    def form_crew(self, portfolio: "Portfolio") -> None:
        """Before the first round: let the ranks' annealers trade replicas, if all have the same widths."""

    def disband_crew(self) -> None:
        """After the last round: complete the crew's messages."""

    def agree(self, vote: Vote) -> Vote:
        """Cast a vote, and learn the outcome of this or an earlier one. All ranks learn the same."""
        return vote

    def migrate(self, portfolio: "Portfolio") -> None:
        """After each round: trade elites, if it is time."""

    def settle(self) -> None:
        """Complete every message that is under way."""

    def close(self) -> None:
        """Give back the communicator."""
