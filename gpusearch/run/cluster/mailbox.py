"""Messages between ranks, none of whose calls wait. A wait within MPI could not be ended by a signal or the clock."""

from collections import defaultdict, deque
from enum import IntEnum
from typing import Any

import numpy as np
from mpi4py import MPI

from gpusearch.graph import Array


class Tag(IntEnum):
    """The kinds of message."""

    ORDER = 0
    REPLICAS = 1
    LEAVING = 2
    ELITES = 3
    REPORT = 4
    """From a rank to rank 0."""
    RULING = 5
    """From rank 0 to a rank."""
    DATA = 6
    """Gathers and broadcasts. The step's number is added, so that those of a step that was broken off stay apart."""


class Mailbox:
    """One rank's end of a communicator of its own. Messages of one tag from one rank keep their order."""

    def __init__(self, comm: Any) -> None:
        self.comm = comm.Dup()
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.sent = np.zeros(self.size, np.int64)
        """How many messages it has sent to each rank."""
        self.received = 0
        self._outgoing: dict[int, list[Any]] = defaultdict(list)
        """For each tag, the sends that may still be under way."""
        self._incoming: dict[int, dict[int, deque[tuple[Any, Array]]]] = defaultdict(dict)
        """For each tag and sender, the receipts and their buffers."""

    def send(self, message: Array | bytes | memoryview, receiver: int, tag: int) -> None:
        self._outgoing[tag].append(self.comm.Isend([message, MPI.BYTE], receiver, tag))
        self.sent[receiver] += 1

    def collect(self) -> None:
        """Begin to receive all that has been announced. Most MPI libraries move messages only while they are called."""
        status = MPI.Status()
        while self.comm.Iprobe(status=status):
            sender, tag = status.Get_source(), status.Get_tag()
            buffer = np.empty(status.Get_count(), np.uint8)
            receipt = self.comm.Irecv(buffer, sender, tag)
            self.received += 1
            self._incoming[tag].setdefault(sender, deque()).append((receipt, buffer))
        for tag in [*self._outgoing]:
            self._outgoing[tag] = [request for request in self._outgoing[tag] if not request.Test()]
            if not self._outgoing[tag]:
                del self._outgoing[tag]

    def senders(self, tag: int) -> list[int]:
        """The ranks from which a message with this tag has been collected, and not yet taken."""
        return [*self._incoming[tag]]

    def has(self, sender: int, tag: int) -> bool:
        """Whether the next such message has arrived in full."""
        queue = self._incoming[tag].get(sender)
        return queue is not None and queue[0][0].Test()

    def take(self, sender: int, tag: int) -> Array:
        """The bytes of the next such message, which it `has`."""
        queue = self._incoming[tag][sender]
        _, buffer = queue.popleft()
        if not queue:
            del self._incoming[tag][sender]
        return buffer

    def has_delivered(self, tag: int) -> bool:
        """Whether all its messages with this tag had left by the last `collect`."""
        return tag not in self._outgoing

    def is_at_rest(self) -> bool:
        """Whether all that it has begun to send or receive is complete."""
        queues = [queue for by_sender in self._incoming.values() for queue in by_sender.values()]
        return not self._outgoing and all(receipt.Test() for queue in queues for receipt, _ in queue)
