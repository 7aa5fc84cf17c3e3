"""The back end of one run, which may change from the CPU to a GPU on the way."""

from dataclasses import replace

from gpusearch.backends.cuda import gpu
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.run.cluster.island import Island
from gpusearch.run.devices import open_backend, say_where
from gpusearch.run.limits import Limits
from gpusearch.run.monitor import Monitor
from gpusearch.run.probing import Probe
from gpusearch.run.request import Resources
from gpusearch.run.start import Start


class Hardware:
    """Holds the back end. With `auto`, a run that need not replay starts on the CPU, and takes up a GPU when ready."""

    def __init__(self, start: Start, resources: Resources, limits: Limits, island: Island, monitor: Monitor) -> None:
        must_replay = limits.replays or resources.trajectories or start.state or island.size > 1
        self._probes = resources.backend == "auto" and not must_replay and not gpu.what_is_missing()
        self._problem = start.task.problem
        self._probe: Probe | None = None
        self.monitor = monitor
        self.trajectories = resources.trajectories
        at_first = replace(resources, backend="cpu") if self._probes else resources
        self.backend = open_backend(at_first, self._problem, island, monitor)

    def after_placing(self, portfolio: Portfolio) -> None:
        """Say where the members run, or begin to try out the GPU for them."""
        if self.backend.is_optional:
            say_where(portfolio.places, self.monitor)
        if self._probes:
            self._probe = Probe(portfolio, self._problem, self.backend)

    def take_up_gpu(self) -> None:
        """Between rounds: move members to the GPU, if it has just been found to be faster for them."""
        if self._probe and self._probe.is_done:
            probe = self._probe
            self._probe = None
            self.backend = probe.hand_over(self.monitor)

    def close(self) -> None:
        self.backend.close()
