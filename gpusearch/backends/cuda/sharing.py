"""Independent runs of one kernel as the blocks of the same launches.

Each run has a back end of its own, whose one trajectory is a row of a batch on the device. A row's calls wait behind
its launches, and the device launches once every row has asked for steps. Since one launch of 2k steps equals two of k,
each run has the results that it would have alone.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from gpusearch.backends.base import Arrays, Backend, Batch, Rows, Width
from gpusearch.backends.cuda.backend import CudaBackend, CudaBatch
from gpusearch.backends.kernels import Workload
from gpusearch.backends.threads import settle
from gpusearch.errors import BackendError

Call = int | Callable[[int], None]
"""The steps of a launch; or a copy, which is given the row's present place in the batch."""


class SharedLaunches:
    """The batch on the device, and the calls that wait for each of its rows. Any thread may use it."""

    def __init__(self, device: CudaBackend, runs: int) -> None:
        self.backends = [RowBackend(self, device) for _ in range(runs)]
        """One for each run. All must be closed, since the others wait for those that are open."""
        self._device = device
        self._calls: dict[RowBackend, deque[Call]] = {backend: deque() for backend in self.backends}
        self._rows = list(self.backends)
        """The open back ends, by their place in the batch."""
        self._places = {backend: place for place, backend in enumerate(self._rows)}
        self._batch: CudaBatch | None = None
        self._ready = 0
        """How many rows wait for a launch."""
        self._copies: dict[tuple[str, ...], Future[Arrays]] = {}
        """What has been fetched of all rows since the last launch."""
        self._written: set[int] = set()
        """The places that have been written to since then."""
        self._awaited: set[Future[Arrays]] = set()
        """The fetches that wait behind a launch."""
        self._fault: BackendError | None = None
        self._lock = threading.RLock()

    def set_up(self, work: Workload) -> None:
        """Make the batch, unless another run has. All have the same workload."""
        with self._lock:
            if self._batch is None:
                self._batch = CudaBatch(self._device, work, len(self._rows))

    def launch(self, row: "RowBackend", steps: int) -> None:
        self._ask(row, steps)

    def write(self, row: "RowBackend", name: str, values: Any) -> None:
        self._ask(row, partial(self._write, name, np.array(values)))

    def fetch(self, row: "RowBackend", names: Sequence[str]) -> Future[Arrays]:
        outcome: Future[Arrays] = Future()
        with self._lock:
            self._awaited.add(outcome)
            self._ask(row, partial(self._fetch, tuple(names), outcome))
        return outcome

    def leave(self, row: "RowBackend") -> None:
        """Take a row out. The last row moves into its place, so that later launches have one block less."""
        with self._lock:
            if row not in self._places:
                return
            self._ready -= bool(self._calls.pop(row))
            place, last = self._places.pop(row), self._rows.pop()
            if last is not row:
                self._rows[place] = last
                self._places[last] = place
            self._copies.clear()
            self._written.clear()
            self._guarded(partial(self._shrink, place))

    def _ask(self, row: "RowBackend", call: Call) -> None:
        with self._lock:
            if self._fault is None and row in self._calls:
                self._guarded(partial(self._queue, row, call))
            if self._fault:
                raise BackendError(str(self._fault))

    def _guarded(self, action: Callable[[], None]) -> None:
        """Carry out an action on the device. A fault of the device ends every run, whichever of them meets it."""
        try:
            if self._fault is None:
                action()
        except BackendError as fault:
            self._fault = fault
            while self._awaited:
                self._awaited.pop().set_exception(fault)

    def _queue(self, row: "RowBackend", call: Call) -> None:
        calls = self._calls[row]
        calls.append(call)
        if len(calls) == 1:
            self._serve(row)
            self._launch_while_all_ask()

    def _shrink(self, place: int) -> None:
        if self._batch:
            self._batch.remove(place)
            self._launch_while_all_ask()

    def _serve(self, row: "RowBackend") -> None:
        """Make the row's calls up to its next launch."""
        calls = self._calls[row]
        while calls and callable(copy := calls[0]):
            calls.popleft()
            copy(self._places[row])
        self._ready += bool(calls)

    def _launch_while_all_ask(self) -> None:
        while self._batch and self._rows and self._ready == len(self._rows):
            asked: list[Any] = [self._calls[row].popleft() for row in self._rows]
            steps = min(asked)
            self._batch.launch(steps)
            self._copies.clear()
            self._written.clear()
            self._ready = 0
            for row, own_steps in zip(self._rows, asked, strict=True):
                if own_steps > steps:
                    self._calls[row].appendleft(own_steps - steps)
                self._serve(row)

    def _write(self, name: str, values: Any, place: int) -> None:
        assert self._batch
        self._batch.write(name, values, [place])
        self._written.add(place)

    def _fetch(self, names: tuple[str, ...], outcome: Future[Arrays], place: int) -> None:
        """Copy one row's arrays to the host.

        All rows tend to ask for the same after a launch, so one copy of the whole batch serves them.
        """
        assert self._batch
        if place in self._written:
            copies, place = self._batch.fetch(names, [place]), 0
        else:
            copies = self._copies[names] = self._copies.get(names) or self._batch.fetch(names)

        def own_row() -> Arrays:
            return {name: rows[place : place + 1].copy() for name, rows in copies.result().items()}

        self._awaited.remove(outcome)
        copies.add_done_callback(lambda _: settle(outcome, own_row))


class RowBackend(Backend):
    """The back end of one run, which has room for one trajectory of one kernel."""

    def __init__(self, launches: SharedLaunches, device: CudaBackend) -> None:
        super().__init__(threads=1)
        self.name = device.name
        self.description = device.description
        self._launches = launches

    def batch(self, work: Workload, size: int) -> Batch:
        assert size == 1
        self._launches.set_up(work)
        return RowBatch(self._launches, self, work)

    def width(self, wanted: int | None, works: Iterable[Workload]) -> Width:
        return Width(1, 1)

    def close(self) -> None:
        self._launches.leave(self)
        super().close()


class RowBatch(Batch):
    """A run's one trajectory."""

    def __init__(self, launches: SharedLaunches, row: RowBackend, work: Workload) -> None:
        super().__init__(work, 1)
        self._launches = launches
        self._row = row

    def launch(self, steps: int) -> None:
        self._launches.launch(self._row, int(steps))

    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        return self._launches.fetch(self._row, names)

    def write(self, name: str, values: Any, rows: Rows | None = None) -> None:
        self._launches.write(self._row, name, values)

    def pass_down(self, source: str, target: str, hop: int) -> None:
        raise NotImplementedError("a lone trajectory has no other to pass anything to")

    def trade(self, mirror: int) -> None:
        raise NotImplementedError("a lone trajectory has no other to trade with")
