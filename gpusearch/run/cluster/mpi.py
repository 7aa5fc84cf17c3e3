"""Islands on mpi4py.

Votes and elites are sent without waiting, and used a fixed number of rounds later. So a rank waits only for one
that has fallen that far behind, and what it receives does not depend on timing: runs replay exactly.
"""

import atexit
import math
import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.run import set_abort_status

from gpusearch.backends.cores import quota, usable_core_set
from gpusearch.errors import redirected
from gpusearch.graph import Array
from gpusearch.run.cluster import supervision
from gpusearch.run.cluster.crew import MpiCrew
from gpusearch.run.cluster.island import Island, LostRankError, Vote
from gpusearch.run.cluster.mailbox import Mailbox, Tag
from gpusearch.run.cluster.migration import Migration
from gpusearch.run.signals import Signals
from gpusearch.search.saving import Snapshot, in_order, numbered

if TYPE_CHECKING:
    from gpusearch.portfolio.rounds import Portfolio

T = TypeVar("T")

TRANSIT = 2
"""The fewest rounds between sending elites and taking them in."""
PIECE = 2**30
"""A longer pickle is sent in pieces of so many bytes, as MPI counts in 32 bits."""

_unfinished: list["MpiIsland"] = []
"""The islands whose messages could not be completed. MPI may still write to their buffers."""


def vote_lag(ranks: int) -> int:
    """The rounds between casting a vote and acting on it. Its tally takes about one for each doubling of the ranks."""
    return 5 + math.ceil(math.log2(ranks))


@contextmanager
def joined(comm: Any, signals: Signals) -> Iterator["MpiIsland"]:
    """This rank's island for one run. Within the block, rank 0 shows the warnings of all."""
    if _unfinished:
        raise LostRankError("a rank has hung or died in an earlier run, so the job cannot go on")
    island = MpiIsland(comm, signals)
    try:
        with redirected(island.supervision.warn):
            yield island
    finally:
        if not island.close():
            _unfinished.append(island)
            if island.rank == 0:  # MPI's usual exit would wait for the lost rank.
                set_abort_status(128 + signals.received if signals.received else 2)
            else:  # A launcher may kill the job when this rank exits, and rank 0 has yet to write the result.
                atexit.register(time.sleep, supervision.SILENCE)


class Inboxes(list[Array]):
    """The messages that have been received and not yet taken in, oldest first."""

    def snapshot(self) -> Snapshot:
        return numbered(message.copy() for message in self)

    def restore(self, snapshot: Snapshot) -> None:
        self[:] = in_order(snapshot)


class MpiIsland(Island):
    """A rank among others."""

    saved = ("migration", "inboxes")

    def __init__(self, comm: Any, signals: Signals) -> None:
        self._mailbox = mailbox = Mailbox(comm)
        self.rank = mailbox.rank
        self.size = mailbox.size
        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.local_rank = node.Get_rank()
        self.local_size = node.Get_size()
        self._claims = Counter(core for cores in node.allgather(usable_core_set()) for core in cores)
        node.Free()
        role = supervision.Follower if self.rank else supervision.Supervisor
        self.supervision = role(mailbox, signals, lambda: self.is_due())
        self.crew: MpiCrew = MpiCrew(mailbox)
        self.migration = Migration(self.rank, self.size)
        self.inboxes = Inboxes()
        self._awaited_senders: deque[int] = deque()
        """The ranks whose elites are under way to this one."""
        self._ballot = comm.Dup()
        """The communicator of the votes."""
        self._votes: deque[tuple[Any, Array]] = deque()
        self._votes_cast = 0

    def cores(self) -> int:
        share = sum(1 / self._claims[core] for core in usable_core_set())
        return max(1, int(min(share, quota() / self.local_size) + 1e-9))

    def together(self, action: Callable[[], T]) -> T:
        return self.supervision.together(action)

    def from_root(self, produce: Callable[[], T]) -> T:
        """The result goes down a binary tree of the ranks that are not lost."""
        ranks = self.supervision.ranks
        place = ranks.index(self.rank)
        if place == 0:
            result = produce()
            message = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        else:
            message = self._receive(ranks[(place - 1) // 2])
        self._send(message, ranks[2 * place + 1 : 2 * place + 3])
        return result if place == 0 else pickle.loads(message)

    def scatter(self, items: list[T]) -> T:
        if self.rank:
            return pickle.loads(self._receive(0))
        for rank in self.supervision.ranks[1:]:
            self.post(items[rank], rank)
        return items[0]

    def gather(self, item: T) -> list[T]:
        if self.rank:
            self.post(item, 0)
            return []
        return [item, *(pickle.loads(self._receive(rank)) for rank in self.supervision.ranks[1:])]

    def post(self, item: Any, rank: int) -> None:
        self._send(pickle.dumps(item, pickle.HIGHEST_PROTOCOL), [rank])

    def letters(self) -> list[tuple[int, Any]]:
        self.poll()
        senders = self._mailbox.senders(Tag.DATA + self.supervision.step)
        return [(sender, pickle.loads(self._receive(sender))) for sender in senders]

    def poll(self) -> None:
        self.supervision.poll()

    def announce_silence(self) -> None:
        self.supervision.announce_silence()

    def form_crew(self, portfolio: "Portfolio") -> None:
        backends = portfolio.recount.backends
        backends.update(enumerate(self.all_gather(backends.get(self.rank, {}))))
        self.crew.form(portfolio, self.all_gather)

    def agree(self, vote: Vote) -> Vote:
        self._cast(vote)
        self.poll()
        if len(self._votes) <= vote_lag(self.size):
            return Vote(stop=0, has_time=1, save=0, merit=vote.merit)
        request, tally = self._votes[0]
        self._wait_until(request.Test)
        self._votes.popleft()
        return Vote(*tally.tolist())

    def migrate(self, portfolio: "Portfolio") -> None:
        settings = portfolio.config.cluster
        turn, early = divmod(portfolio.rounds, settings.interval)
        if early or settings.topology == "none":
            return
        hop, outbox = self.migration.outgoing(portfolio, turn)
        self._mailbox.send(outbox, (self.rank + hop) % self.size, Tag.ELITES)
        self._awaited_senders.append((self.rank - hop) % self.size)
        if len(self.inboxes) + len(self._awaited_senders) > math.ceil(TRANSIT / settings.interval):
            if not self.inboxes:
                self._receive_elites()
            self.migration.take_in(portfolio, self.inboxes.pop(0))

    def settle(self) -> None:
        while self._awaited_senders:
            self._receive_elites()

    def close(self) -> bool:
        """Complete every message, and give back the communicators. Returns False if a lost rank prevents that."""
        if len(self.supervision.ranks) < self.size:
            self._drain_until(lambda: self._mailbox.has_delivered(Tag.RULING))
            return False
        # Ranks that broke off their rounds have cast different numbers of votes, and have left messages unread.
        counts = np.append(self._mailbox.sent, np.zeros(self.size, np.int64))
        counts[self.size + self.rank] = self._votes_cast
        if not self._drain_until(self._mailbox.comm.Iallreduce(MPI.IN_PLACE, counts).Test):
            return False
        while self._votes_cast < counts[self.size :].max():
            self._cast(Vote(0, 0, 0, 0))

        def is_complete() -> bool:
            has_all_mail = self._mailbox.received >= counts[self.rank] and self._mailbox.is_at_rest()
            return MPI.Request.Testall([request for request, _ in self._votes]) and has_all_mail

        if not self._drain_until(is_complete):
            return False
        self._mailbox.comm.Free()
        self._ballot.Free()
        return True

    def _cast(self, vote: Vote) -> None:
        tally = np.array(vote, np.float64)
        self._votes.append((self._ballot.Iallreduce(MPI.IN_PLACE, tally, MPI.MAX), tally))
        self._votes_cast += 1

    def _receive_elites(self) -> None:
        self.inboxes.append(self._take(self._awaited_senders[0], Tag.ELITES))
        self._awaited_senders.popleft()

    def _send(self, message: bytes, receivers: list[int]) -> None:
        """Send a pickle, and wait until it has left. Its last piece is the one that is not full."""
        tag = Tag.DATA + self.supervision.step
        for receiver in receivers:
            for start in range(0, len(message) + 1, PIECE):
                self._mailbox.send(memoryview(message)[start : start + PIECE], receiver, tag)
        self._wait_until(lambda: self._mailbox.has_delivered(tag))

    def _receive(self, sender: int) -> bytes:
        tag = Tag.DATA + self.supervision.step
        pieces = [self._take(sender, tag)]
        while len(pieces[-1]) == PIECE:
            pieces.append(self._take(sender, tag))
        return b"".join(piece.data for piece in pieces)

    def _take(self, sender: int, tag: int) -> Array:
        self._wait_until(lambda: self._mailbox.has(sender, tag))
        return self._mailbox.take(sender, tag)

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        self.supervision.wait_until(is_done, self.while_waiting)

    def _drain_until(self, is_done: Callable[[], bool]) -> bool:
        """Wait after the last step, when nobody supervises any more. Returns False if that takes too long."""
        began = time.monotonic()
        while time.monotonic() < began + supervision.SILENCE:
            self._mailbox.collect()
            if is_done():
                return True
            supervision.pause(began)
        return False
