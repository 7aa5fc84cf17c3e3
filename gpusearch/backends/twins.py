"""A back end that runs every launch on two others, and stops at the first difference."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from gpusearch.backends.base import Arrays, Backend, Batch, Rows, Width
from gpusearch.backends.kernels import Workload
from gpusearch.errors import BackendError


class MismatchError(BackendError):
    """A kernel and its twin disagree."""


class TwinBackend(Backend):
    """Runs everything on two back ends, to compare them."""

    name = "twins"
    description = "two back ends at once"

    def __init__(self, reference: Backend, candidate: Backend) -> None:
        super().__init__(threads=1)
        self._pair = reference, candidate
        self.steps = 0
        """The steps of each trajectory that have been compared."""

    def batch(self, work: Workload, size: int) -> Batch:
        return TwinBatch(self, work, *(backend.batch(work, size) for backend in self._pair))

    def width(self, wanted: int | None, works: Iterable[Workload]) -> Width:
        return self._pair[1].width(wanted, works)

    def close(self) -> None:
        super().close()
        for backend in self._pair:
            backend.close()


class TwinBatch(Batch):
    """The same trajectories on both back ends. Each call compares their states."""

    def __init__(self, backend: TwinBackend, work: Workload, reference: Batch, candidate: Batch) -> None:
        super().__init__(work, reference.size)
        self._backend = backend
        self._kernel = work.kernel.name
        self._pair = reference, candidate

    def launch(self, steps: int) -> None:
        before = self._pair[0].snapshot().result()
        first = self._backend.steps + 1
        if difference := self._run_both(steps):
            self.restore(before)
            for step in range(first, first + steps):
                if single := self._run_both(1):
                    raise MismatchError(f"{self._kernel} differs from its twin at step {step}: {single}")
            raise MismatchError(
                f"{self._kernel} differs from its twin in steps {first} to {first + steps - 1}, though not when "
                f"they are launched one by one, as in a race: {difference}"
            )
        self._backend.steps += steps

    def fetch(self, names: Sequence[str], rows: Rows | None = None) -> Future[Arrays]:
        return self._pair[1].fetch(names, rows)

    def pass_down(self, source: str, target: str, hop: int) -> None:
        for batch in self._pair:
            batch.pass_down(source, target, hop)

    def trade(self, mirror: int) -> None:
        for batch in self._pair:
            batch.trade(mirror)
        if difference := self._difference():
            raise MismatchError(f"a trade of {self._kernel} differs from its twin: {difference}")

    def write(self, name: str, values: Any, rows: Rows | None = None) -> None:
        for batch in self._pair:
            batch.write(name, values, rows)

    def _run_both(self, steps: int) -> str | None:
        for batch in self._pair:
            batch.launch(steps)
        return self._difference()

    def _difference(self) -> str | None:
        """The first item of the state that differs."""
        states = [batch.snapshot().result() for batch in self._pair]
        for name in self.names:
            expected, found = (state[name] for state in states)
            for field in expected.dtype.names or (None,):
                mine, theirs = (expected, found) if field is None else (expected[field], found[field])
                if (places := np.argwhere(mine != theirs)).size:
                    trajectory, *index = place = tuple(places[0].tolist())
                    item = f"{name}.{field}" if field else f"{name}{index}"
                    return f"{item} of trajectory {trajectory} is {theirs[place]}, not {mine[place]}"
        return None
