"""Islands on mpi4py.

Every message is sent without waiting and used a fixed number of rounds later. So a rank waits only for one
that has fallen that far behind, and what it receives does not depend on timing: runs replay exactly.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from gpusearch.backends.cores import quota, usable_core_set
from gpusearch.errors import GpusearchError
from gpusearch.graph import Array
from gpusearch.run.cluster.crew import MpiCrew
from gpusearch.run.cluster.island import Island, Vote
from gpusearch.run.cluster.migration import Migration
from gpusearch.search.saving import Snapshot, in_order, numbered

if TYPE_CHECKING:
    from gpusearch.portfolio.rounds import Portfolio

T = TypeVar("T")

LAG = 6
"""The rounds between casting a vote and acting on it."""
TRANSIT = 2
"""The fewest rounds between sending elites and taking them in."""


class Inboxes(list[Array]):
    """The messages that have not been taken in yet, oldest first."""

    def snapshot(self) -> Snapshot:
        return numbered(message.copy() for message in self)

    def restore(self, snapshot: Snapshot) -> None:
        self[:] = in_order(snapshot)


class MpiIsland(Island):
    saved = ("migration", "inboxes")

    def __init__(self, comm: Any) -> None:
        self._comm = pkl5.Intracomm(comm.Dup())
        self.rank, self.size = self._comm.Get_rank(), self._comm.Get_size()
        node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.local_rank, self.local_size = node.Get_rank(), node.Get_size()
        self._claims = Counter(core for cores in node.allgather(usable_core_set()) for core in cores)
        node.Free()
        self._votes: deque[tuple[Any, Array]] = deque()
        self._transfers: list[list[Any]] = []
        self.migration = Migration(self.rank, self.size)
        self.inboxes = Inboxes()
        self.crew: MpiCrew = MpiCrew(comm)

    def close(self) -> None:
        self.crew.close()
        self._comm.Free()

    def cores(self) -> int:
        share = sum(1 / self._claims[core] for core in usable_core_set())
        return max(1, int(min(share, quota() / self.local_size) + 1e-9))

    def from_root(self, produce: Callable[[], T]) -> T:
        result = self.together(produce if self.rank == 0 else lambda: None)
        return self._comm.bcast(result)

    def together(self, action: Callable[[], T]) -> T:
        failure = None
        try:
            result = action()
        except Exception as error:
            failure = error
        culprit = self._comm.allreduce(self.size if failure is None else self.rank, MPI.MIN)
        if culprit == self.size:
            return result
        ours = isinstance(failure, GpusearchError)
        kind, cause = self._comm.bcast(
            (type(failure), str(failure)) if ours else (GpusearchError, repr(failure)), culprit
        )
        raise kind(f"rank {culprit}: {cause}" if culprit else cause) from failure

    def scatter(self, items: list[T] | None) -> T:
        return self._comm.scatter(items)

    def gather(self, item: T) -> list[T]:
        return self._comm.gather(item) or []

    def form_crew(self, portfolio: "Portfolio") -> None:
        self.crew.form(portfolio)

    def disband_crew(self) -> None:
        self.crew.disband()

    def agree(self, vote: Vote) -> Vote:
        tally = np.array(vote, np.float64)
        self._votes.append((self._comm.Iallreduce(MPI.IN_PLACE, tally, MPI.MAX), tally))
        # Testing lets MPI move the messages along, which most libraries do only when called.
        MPI.Request.Testall([request for request, _ in self._votes] + [*chain(*self._transfers)])
        if len(self._votes) <= LAG:
            return Vote(stop=0, has_time=1, save=0, merit=vote.merit)
        request, tally = self._votes.popleft()
        self._wait([request])
        return Vote(*tally.tolist())

    def migrate(self, portfolio: "Portfolio") -> None:
        settings = portfolio.config.cluster
        turn, early = divmod(portfolio.rounds, settings.interval)
        if early or settings.topology == "none":
            return
        hop, outbox = self.migration.outgoing(portfolio, turn)
        self.inboxes.append(np.empty_like(outbox))
        receiving = self._comm.Irecv(self.inboxes[-1], (self.rank - hop) % self.size)
        self._transfers.append([receiving, self._comm.Isend(outbox, (self.rank + hop) % self.size)])
        if len(self.inboxes) > math.ceil(TRANSIT / settings.interval):
            if len(self._transfers) == len(self.inboxes):
                self._wait(self._transfers.pop(0))
            self.migration.take_in(portfolio, self.inboxes.pop(0))

    def settle(self) -> None:
        self._wait([*chain(*self._transfers)])
        self._transfers = []
        MPI.Request.Waitall([request for request, _ in self._votes])

    def _wait(self, requests: list[Any]) -> None:
        """Not within MPI, which would spin on a core that the search needs, and keep a signal waiting."""
        while not MPI.Request.Testall(requests):
            self.while_waiting()
            time.sleep(0.0005)
