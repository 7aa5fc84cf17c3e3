"""The one way into a run: new or resumed, tiny or not, on one rank or many."""

from collections.abc import Iterator
from contextlib import contextmanager

from gpusearch.backends.compiling import watching, watching_loads
from gpusearch.backends.threads import AbandonedError
from gpusearch.result import Result
from gpusearch.run import start
from gpusearch.run.caller import Caller
from gpusearch.run.cluster.island import Island
from gpusearch.run.limits import Limits
from gpusearch.run.request import Request, Resources
from gpusearch.run.session import Session
from gpusearch.run.stop import Stop
from gpusearch.run.store.checkpoint import Checkpoint


def solve(
    request: Request | None, limits: Limits, resources: Resources, checkpoint: Checkpoint | None, caller: Caller
) -> Result:
    """Carry out the request; or without one, go on with the run that the `checkpoint` holds.

    Every rank of the caller calls this, and all get the same result or the same kind of error. That is
    `KeyboardInterrupt` if a signal ends the run before it has any labels at all.
    """

    def read() -> start.Start:
        limits.check()
        resources.check()
        caller.preflight(island)
        if request is not None:
            return start.from_request(request, checkpoint, island, stop.gives_up)
        assert checkpoint
        return start.from_file(checkpoint, resources.trajectories, island, stop.gives_up)

    with island_of(caller) as island:
        stop = Stop(limits, caller.clock, caller.signals, island)
        with watching(stop.compiling), watching(caller.monitor.compiling), watching_loads(caller.clock.paused):
            try:
                own_start = stop.together(read)
            except AbandonedError:
                raise KeyboardInterrupt from None
            return Session(own_start, resources, checkpoint, caller, island, stop).run()


@contextmanager
def island_of(caller: Caller) -> Iterator[Island]:
    """The caller's rank, joined to its others for the length of the block."""
    if caller.comm is None or caller.comm.Get_size() == 1:
        yield Island()
        return
    from gpusearch.run.cluster.mpi import joined

    with joined(caller.comm, caller.signals) as island:
        yield island
