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

from gpusearch.backends.threads import TICK, AbandonedError
from gpusearch.graph import Array
from gpusearch.portfolio.crew import Crew, Order
from gpusearch.run.cluster.mailbox import Mailbox, Tag

if TYPE_CHECKING:
    from gpusearch.portfolio.rounds import Portfolio

NO_ORDER = Order(-1, 0)
PAUSE = 0.0002
"""The seconds between two looks at a message that is awaited."""


class MpiCrew(Crew):
    """One rank's end of the links. It leaves if its portfolio gives up waiting for another rank."""

    def __init__(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        self._rank = mailbox.rank
        self._size = mailbox.size
        self._hops = [2**i for i in range((self._size - 1).bit_length())]

    def form(self, portfolio: "Portfolio", all_gather: Callable[[Any], list[Any]]) -> None:
        """Begin to trade, if all ranks have the same widths. Every rank calls this, before its first round."""
        traders = portfolio.roster.traders if portfolio.places else []
        widths = {name: portfolio.places[name].width._replace(pace=1.0) for name in traders}
        members: dict[str, Any] = {name: portfolio.members[name] for name in traders if name in portfolio.members}
        anneals = {name: (member.sweeps, member.done) for name, member in members.items()}
        layout = (widths, len(portfolio.roster.queues)) if traders else None
        layouts, all_anneals = zip(*all_gather((layout, anneals)), strict=True)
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
                self._send(np.array(order or NO_ORDER, np.int64), hop, Tag.ORDER)

    def next_order(self) -> Order | None:
        if not self.follows:
            return None
        message = self._receive(2 ** (self._rank.bit_length() - 1), Tag.ORDER)
        order = NO_ORDER if message is None else Order(*message.view(np.int64).tolist())
        self.announce(order)
        return None if order == NO_ORDER else order

    def trade(self, words: Future[Array], turn: int) -> Array | None:
        if not self._wait_until(lambda: not wait([words], TICK).not_done):
            return None
        hop = self._hops[turn % len(self._hops)]
        self._send(words.result(), hop, Tag.REPLICAS)
        message = self._receive(hop, Tag.REPLICAS)
        return None if message is None else message.view(words.result().dtype)

    def leave(self) -> None:
        if self.is_formed:
            self.is_formed = self.follows = False
            for hop in self._hops:
                self._send(np.zeros(0, np.uint8), hop, Tag.LEAVING)
                self._send(np.zeros(0, np.uint8), -hop, Tag.LEAVING)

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
        self._mailbox.send(message, (self._rank + hop) % self._size, tag)

    def _receive(self, hop: int, tag: int) -> Array | None:
        """Wait for a message, and until this rank's own are delivered: MPI may move them only while it is called."""
        mailbox = self._mailbox
        sender = (self._rank - hop) % self._size
        has_come = self._wait_until(lambda: mailbox.has(sender, tag) and mailbox.has_delivered(tag))
        return mailbox.take(sender, tag) if has_come else None

    def _wait_until(self, is_done: Callable[[], bool]) -> bool:
        """Wait until the condition holds. Returns False if the crew breaks up first."""
        self._mailbox.collect()
        while self.is_formed and not is_done():
            if self._gives_up() or self._mailbox.senders(Tag.LEAVING):
                self.leave()
            time.sleep(PAUSE)
            self._mailbox.collect()
        return self.is_formed
