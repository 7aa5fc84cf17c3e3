"""A crew on mpi4py.

A rank talks only to those that are 1, 2, 4, ... ranks away. Orders go down a tree of those links, and each trade uses
the next link in turn. A rank that cannot keep step says so on all its links, so that nobody waits for it.
"""

import time
from collections import ChainMap
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from gpusearch.backends.threads import TICK, AbandonedError
from gpusearch.graph import Array
from gpusearch.portfolio.crew import Crew, Order

if TYPE_CHECKING:
    from gpusearch.portfolio.rounds import Portfolio

ORDER, REPLICAS, LEAVING = range(3)
"""The tags of messages."""
NO_ORDER = Order(-1, 0)
PAUSE = 0.0002
"""The seconds between two looks at a message that is awaited."""


class MpiCrew(Crew):
    """One rank's end of the links. It leaves if its portfolio gives up waiting for another rank."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm.Dup()
        self._rank = comm.Get_rank()
        self._size = comm.Get_size()
        self._hops = [2**i for i in range((self._size - 1).bit_length())]
        self._requests: list[Any] = []
        """The transfers that may still be under way."""
        self._sent = np.zeros(self._size, np.int64)
        """How many messages it has sent to each rank."""
        self._received = 0

    def form(self, portfolio: "Portfolio") -> None:
        traders = portfolio.roster.traders if portfolio.places else []
        widths = {name: portfolio.places[name].width._replace(pace=1.0) for name in traders}
        members: dict[str, Any] = {name: portfolio.members[name] for name in traders if name in portfolio.members}
        anneals = {name: (member.sweeps, member.done) for name, member in members.items()}
        layout = (widths, len(portfolio.roster.queues)) if traders else None
        layouts, all_anneals = zip(*self._comm.allgather((layout, anneals)), strict=True)
        if layout is None or any(other != layout for other in layouts):
            return
        self._gives_up = portfolio.gives_up
        self.is_formed = True
        self.follows = self._rank > 0
        if any(other != anneals for other in all_anneals):
            self._start_anew(portfolio, ChainMap(*all_anneals))

    def announce(self, order: Order | None) -> None:
        for hop in self._hops:
            if self.is_formed and self._rank < hop < self._size - self._rank:
                self._send(np.array(order or NO_ORDER, np.int64), hop, ORDER)

    def next_order(self) -> Order | None:
        if not self.follows:
            return None
        message = self._receive(2 ** (self._rank.bit_length() - 1), ORDER)
        order = NO_ORDER if message is None else Order(*message.view(np.int64).tolist())
        self.announce(order)
        return None if order == NO_ORDER else order

    def trade(self, words: Future[Array], turn: int) -> Array | None:
        if not self._wait_until(lambda: not wait([words], TICK).not_done):
            return None
        hop = self._hops[turn % len(self._hops)]
        self._send(words.result(), hop, REPLICAS)
        message = self._receive(hop, REPLICAS)
        return None if message is None else message.view(words.result().dtype)

    def leave(self) -> None:
        if self.is_formed:
            self.is_formed = self.follows = False
            for hop in self._hops:
                self._send(np.zeros(0, np.uint8), hop, LEAVING)
                self._send(np.zeros(0, np.uint8), -hop, LEAVING)

    def disband(self) -> None:
        self.is_formed = self.follows = False
        self._comm.Allreduce(MPI.IN_PLACE, self._sent)
        while self._received < self._sent[self._rank]:
            status = MPI.Status()
            self._comm.Probe(status=status)
            self._take(status)
        MPI.Request.Waitall(self._requests)

    def close(self) -> None:
        """Give back the communicator."""
        self._comm.Free()

    def _start_anew(self, portfolio: "Portfolio", anneals: Mapping[str, tuple[float, int]]) -> None:
        """Begin new anneals of the same length on every rank: a run whose last round was cut short is out of step."""
        try:
            for name, (sweeps, _) in anneals.items():
                member: Any = portfolio.join(name)
                member.sweeps = sweeps
                member.done = 0
        except AbandonedError:
            self.leave()

    def _send(self, message: Array, hop: int, tag: int) -> None:
        receiver = (self._rank + hop) % self._size
        self._requests.append(self._comm.Isend(message.view(np.uint8), receiver, tag))
        self._sent[receiver] += 1
        self._all_are_complete()

    def _receive(self, hop: int, tag: int) -> Array | None:
        """Wait for a message, and until this rank's own are delivered: MPI may move them only while it is called."""
        status = MPI.Status()
        if not self._wait_until(lambda: self._comm.Iprobe((self._rank - hop) % self._size, tag, status)):
            return None
        message = self._take(status)
        return message if self._wait_until(self._all_are_complete) else None

    def _take(self, status: Any) -> Array:
        message = np.empty(status.Get_count(), np.uint8)
        self._requests.append(self._comm.Irecv(message, status.Get_source(), status.Get_tag()))
        self._received += 1
        return message

    def _all_are_complete(self) -> bool:
        if MPI.Request.Testall(self._requests):
            self._requests = []
        return not self._requests

    def _wait_until(self, is_done: Callable[[], bool]) -> bool:
        """Returns False if the crew breaks up first."""
        while self.is_formed and not is_done():
            if self._gives_up() or self._comm.Iprobe(tag=LEAVING):
                self.leave()
            time.sleep(PAUSE)
        return self.is_formed
