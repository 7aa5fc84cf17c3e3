"""One short whole search on a core and on a device, which is the figure that tells a user most."""

from typing import NamedTuple

from gpusearch.api import solve
from gpusearch.errors import muted
from gpusearch.generators import generate

VERTICES = 5000
SECONDS = 3.0
"""For each of the two searches."""


class Race(NamedTuple):
    """The best cut that each side found, and after how many seconds. The device stops at the core's cut."""

    core_value: float
    core_seconds: float
    device_value: float
    device_seconds: float


def race(backend: str) -> Race:
    """Search a random graph for a maximum cut on one core, and then for the same cut on the `backend`."""
    graph = generate("random", VERTICES)
    settings = {"search.prove": False}
    with muted():
        on_core = solve(graph, backend="cpu", threads=1, time_limit=SECONDS, settings=settings)
        on_device = solve(graph, backend=backend, target=on_core.value, time_limit=SECONDS, settings=settings)
    return Race(on_core.value, on_core.history[-1].elapsed, on_device.value, on_device.history[-1].elapsed)
