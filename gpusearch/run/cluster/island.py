"""A run's view of its fellow ranks. This base class is the run that has none, and never imports MPI."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from gpusearch.backends.cores import usable_cores
from gpusearch.errors import BackendError
from gpusearch.portfolio.crew import Crew
from gpusearch.search.saving import Saved

if TYPE_CHECKING:  # It loads Numba, which a tiny task does without.
    from gpusearch.portfolio.rounds import Portfolio

T = TypeVar("T")


class LostRankError(BackendError):
    """A rank has hung or died."""


class Vote(NamedTuple):
    """A rank's status after a round. The ranks' joint vote is the maximum of each field."""

    stop: float
    """0 to go on, or the urgency of a reason to stop."""
    has_time: float
    """Whether it has time and steps left. Ranks use up both at their own pace, and the slowest counts."""
    save: float
    merit: float
    """The best value, times the sign that makes higher better."""


class Island(Saved):
    """One rank. Every call that involves the others must be made within `together`, and by all ranks alike."""

    rank = 0
    size = 1
    local_rank = 0
    """Its number among the ranks of its node."""
    local_size = 1
    crew = Crew()
    is_due: Callable[[], bool] = staticmethod(lambda: False)
    """Says whether the run should have ended. Only then is a silent rank taken for lost."""
    while_waiting: Callable[[], None] = staticmethod(lambda: None)
    """Called again and again while it waits for another rank."""

    def cores(self) -> int:
        """This rank's share of the node's cores."""
        return usable_cores()

    def together(self, action: Callable[[], T]) -> T:
        """Call `action` on every rank. If it raises on any, the others break it off, and all raise."""
        return action()

    def from_root(self, produce: Callable[[], T]) -> T:
        """Call `produce` on rank 0 alone, and give every rank its result."""
        return produce()

    def scatter(self, items: list[T]) -> T:
        """Give each rank its item of rank 0's list."""
        return items[0]

    def gather(self, item: T) -> list[T]:
        """On rank 0, the item of every rank that is not lost; elsewhere, nothing."""
        return [item]

    def all_gather(self, item: T) -> list[T]:
        """Like `gather`, but every rank gets the list."""
        items = self.gather(item)
        return self.from_root(lambda: items)

    def post(self, item: Any, rank: int) -> None:
        """Send an item to one other rank, which finds it among its `letters`."""
        raise NotImplementedError("there is no other rank")

    def letters(self) -> list[tuple[int, Any]]:
        """What other ranks have posted to this one since the last call, each with its sender."""
        return []

    def poll(self) -> None:
        """During a long step: show that this rank is alive, and raise if another has failed."""

    def announce_silence(self) -> None:
        """Say that this rank will not `poll` for a while, as it is about to compile."""

    def form_crew(self, portfolio: "Portfolio") -> None:
        """Before the first round: let the ranks' annealers trade replicas, if all have the same widths."""

    def agree(self, vote: Vote) -> Vote:
        """Cast a vote, and learn the outcome of this or an earlier one. All ranks learn the same."""
        return vote

    def migrate(self, portfolio: "Portfolio") -> None:
        """After each round: trade elites, if it is time."""

    def settle(self) -> None:
        """Before a snapshot: receive the elites that are under way."""
