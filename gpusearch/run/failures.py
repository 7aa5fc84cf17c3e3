"""What cut a search short. It is held back until the ranks have agreed to stop and the result is safe."""

from collections.abc import Iterator
from contextlib import contextmanager

from gpusearch.errors import BackendError, warn
from gpusearch.run.surroundings import Surroundings


class Failures:
    def __init__(self, around: Surroundings) -> None:
        self._around = around
        self._first: BaseException | None = None

    def __bool__(self) -> bool:
        """After a failure, the members' state is no longer that of any whole round."""
        return self._first is not None

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            yield
        except (Exception, KeyboardInterrupt) as failure:
            self._first = self._first or failure
            self._around.signals.may_raise = False  # a second Ctrl-C must not lose the result

    def raise_unless(self, *foreseen: type[BaseException]) -> None:
        """On every rank, if any has a failure of another kind."""

        def raise_mine() -> None:
            if self._first and not isinstance(self._first, foreseen):
                raise self._first

        self._around.island.together(raise_mine)

    def warn_of_faults(self) -> None:
        faults = self._around.island.gather(isinstance(self._first, BackendError) and str(self._first))
        for fault in filter(None, faults):
            warn(f"the search stops early, with its best solution so far: {fault}")
