"""Which members run on the device and which on the host's threads, by their measured speeds."""

import hashlib
import math
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from contextlib import suppress
from time import perf_counter
from typing import NamedTuple

from gpusearch.backends.base import Backend, Width
from gpusearch.backends.compiling import compiling
from gpusearch.backends.threads import TICK, AbandonedError
from gpusearch.files import cache_folder
from gpusearch.portfolio.members import KernelMember

TIMED_SECONDS = 0.03
WIDTH_POWER = 0.4
"""A search gets sooner with its replicas to this power, which is the mean of what `bench width` measures."""

Maker = Callable[[Backend], KernelMember]
"""It makes a throwaway copy of a member."""


class Candidate(NamedTuple):
    """A member that is to be placed."""

    share: float
    make: Maker | None
    """None if it has no kernel."""
    fraction_on: Callable[[Backend], float]
    """Its `Width.fraction` on a back end."""


class Place(NamedTuple):
    """The back end on which a member runs, and its width there."""

    backend: Backend
    width: Width


def place_members(
    backend: Backend, wanted: int | None, candidates: Mapping[str, Candidate], saved: Mapping[str, Width]
) -> dict[str, Place]:
    """Give each member a back end and a width.

    A resumed run keeps its `saved` widths; and its division of the members, if it had a device apart.
    """
    if any(width.is_apart for width in saved.values()):
        return {name: Place(backend if width.is_apart else backend.host, width) for name, width in saved.items()}
    places = {}
    for name, (side, width) in _by_speed(backend, wanted, candidates).items():
        places[name] = Place(side, saved.get(name) or width._replace(fraction=candidates[name].fraction_on(side)))
    return places


def _by_speed(backend: Backend, wanted: int | None, candidates: Mapping[str, Candidate]) -> dict[str, Place]:
    """Place the members by their paces. With `wanted` trajectories, all get one width wherever they run."""
    makers = {name: one.make for name, one in candidates.items() if one.make}
    width = backend.width(wanted, (make(backend).workload for make in makers.values()))
    on_host = Place(backend.host, Width(width.host_threads, width.host_threads))
    if backend.host is backend or (wanted and not backend.is_optional):
        return dict.fromkeys(candidates, Place(backend, width))
    paces = {name: _pace(make, backend, width.trajectories) for name, make in makers.items()}
    if wanted:
        turns = math.ceil(width.trajectories / backend.threads)  # that the host's threads would need
        return {name: Place(backend, width) if paces.get(name, 0) * turns > 1 else on_host for name in candidates}
    speedups = {name: _speedup(candidates[name], backend, width.trajectories, pace) for name, pace in paces.items()}
    shares = {name: one.share for name, one in candidates.items()}
    moved = _balanced(speedups, shares) if backend.is_optional else list(makers)
    return dict.fromkeys(candidates, on_host) | {
        name: Place(backend, width._replace(pace=paces[name], is_apart=True)) for name in moved
    }


def _speedup(candidate: Candidate, backend: Backend, trajectories: int, pace: float) -> float:
    """How many times sooner a member has an answer on the device than on all the host's threads."""
    fraction = candidate.fraction_on(backend) / candidate.fraction_on(backend.host)
    return pace * (trajectories * fraction / backend.threads) ** WIDTH_POWER


def rate(member: KernelMember, trajectories: int) -> float:
    """The counted work that each trajectory does in a second, when so many run at once."""

    def work_of(effort: int) -> int:
        member.launch(effort)
        while wait(member.awaited(1), TICK).not_done:
            if member.context.backend.closed:
                raise AbandonedError
        return member.collect().work

    member.begin(Width(trajectories, 1, breadth=2))  # as in any wide job, an anneal then fills a launch
    work_of(1)  # loads the kernel
    began, effort, work = perf_counter(), 10**4, 0
    while not work or perf_counter() - began < TIMED_SECONDS:
        effort = min(4 * effort, 10**12)
        work += work_of(effort)
    return work / trajectories / (perf_counter() - began)


def _balanced(speedups: Mapping[str, float], shares: Mapping[str, float]) -> list[str]:
    """The members to move to the device: by falling speed-up, while a move evens out the two sides' loads."""
    moved = []
    host_load = sum(shares.values())
    device_load = 0.0
    for name in sorted(speedups, key=lambda name: -speedups[name]):
        device_load += shares[name] / speedups[name]
        if speedups[name] <= 1 or device_load >= host_load:
            break
        moved.append(name)
        host_load -= shares[name]
    return moved


def _pace(make: Maker, backend: Backend, trajectories: int) -> float:
    """A trajectory's rate on the device over its rate on a core.

    It is measured once, off the run's clock, and kept: so runs replay, and graphs of a like size need no timing.
    """
    member = make(backend)
    work = member.workload
    sizes = round(math.log2(work.input_bytes)), round(math.log2(work.state_bytes))
    key = backend.identity, work.kernel.name, sizes, member.settings, trajectories
    kept = cache_folder("devices") / f"pace-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    with suppress(OSError, ValueError):
        return float(kept.read_text())
    with compiling():
        pace = rate(member, trajectories) / rate(make(backend.host), 1)
    backend.free()
    with suppress(OSError):
        kept.write_text(f"{pace:.3e}")
    return float(f"{pace:.3e}")
