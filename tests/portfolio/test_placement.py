"""Where the work goes, with a stand-in device whose time, like the host's, is counted on a clock of the test's."""

from copy import deepcopy

import numpy as np
import pytest

from gpusearch.backends.base import Width
from gpusearch.backends.cpu import CpuBackend, CpuBatch
from gpusearch.generators import generate
from gpusearch.portfolio import config, placement
from gpusearch.portfolio.instance import Preparation
from gpusearch.portfolio.members import KernelMember
from gpusearch.portfolio.rounds import LEAST_HOST_PART, Portfolio
from gpusearch.problems.catalog import PROBLEMS, Variant
from gpusearch.run.task import Task
from gpusearch.search.saving import resolved
from tests.support import SEARCH_ALONE, graph_for

THREADS, FILLING, EFFORT = 2, 8, 2 * 10**6
ANNEALERS = {"anneal", "population", "hunt"}


class Device(CpuBackend):
    """Each of its trajectories runs a kernel at so many times a core's pace."""

    is_optional = True

    def __init__(self, **paces):
        super().__init__(THREADS)
        self.host, self.paces, self.identity = CpuBackend(THREADS), paces, repr(paces)
        self.kernels = set()

    def width(self, wanted, works):
        return Width(wanted or FILLING, wanted or THREADS)

    def batch(self, work, size):
        self.kernels.add(work.kernel.name)
        return CpuBatch(self, work, size)

    def free(self):
        self.kernels.clear()


@pytest.fixture(autouse=True)
def seconds(monkeypatch, tmp_path):
    """The time that each side has worked. A unit of work takes a core 10 ns."""
    spent, collect = {"host": 0, "device": 0}, KernelMember.collect

    def timed(member):
        done, backend = collect(member), member.context.backend
        if isinstance(backend, Device):
            spent["device"] += 1e-8 * done.work / member.width.trajectories / backend.paces[member.kernel.name]
        else:
            spent["host"] += 1e-8 * done.work / min(member.width.trajectories, THREADS)
        return done

    monkeypatch.setattr(KernelMember, "collect", timed)
    monkeypatch.setattr(placement, "perf_counter", lambda: sum(spent.values()))
    monkeypatch.setattr(placement, "cache_folder", lambda topic: tmp_path)
    return spent


def begun(backend, trajectories=None, widths=None, graph=None):
    settings = config.load(PROBLEMS["maxcut"], "portfolio", None, SEARCH_ALONE | {"search.effort": EFFORT})
    instance = Task(graph or graph_for("maxcut", 300), PROBLEMS["maxcut"], Variant()).instance(Preparation())
    portfolio = Portfolio(instance, settings, 0, 0)
    portfolio.begin(backend, trajectories, widths=widths)
    return portfolio


def played(portfolio, rounds=40):
    for _ in range(rounds):
        portfolio.play_round()
    return portfolio


def on_device(portfolio):
    return {name for name, place in portfolio.places.items() if isinstance(place.backend, Device)}


def work_of(portfolio, names):
    return sum(work for name, work in zip(portfolio.config.members, portfolio.work, strict=True) if name in names)


def test_a_slow_device_gets_no_work_and_the_run_is_the_one_without_it():
    device = Device(maxcut_sliced=0.3, maxcut_pts=0.01)
    with_it, without = played(begun(device)), played(begun(CpuBackend(THREADS)))
    assert not device.kernels
    np.testing.assert_equal(resolved(with_it.snapshot()), resolved(without.snapshot()))


@pytest.mark.wide
def test_a_fast_device_gets_what_it_is_fast_at_and_the_cores_work_beside_it_in_short_rounds(seconds):
    device = Device(maxcut_sliced=3, maxcut_pts=0.1)
    portfolio, alone = played(begun(device), 24), played(begun(CpuBackend(THREADS)), 64)
    seconds.update(host=0, device=0)
    played(portfolio, 40)
    assert on_device(portfolio) == ANNEALERS and device.kernels == {"maxcut_sliced"}
    assert work_of(portfolio, ANNEALERS) > 5 * work_of(alone, ANNEALERS)
    assert work_of(portfolio, {"pts", "contraction"}) > 0.7 * LEAST_HOST_PART * alone.work.sum()
    assert 0.7 < seconds["device"] / (40 * 1e-8 * EFFORT) < 1.3


def test_beside_a_device_the_host_fills_a_round_only_while_its_members_are_rewarded():
    portfolio = begun(Device(maxcut_sliced=3, maxcut_pts=0.1))
    (device, host), scheduler = portfolio.roster.queues, portfolio.scheduler
    scheduler.trials[:], scheduler.work = 0, 1
    scheduler.reward(1, device.astype(float))
    assert (portfolio._part_of_round(device), portfolio._part_of_round(host)) == (1, LEAST_HOST_PART)
    scheduler.reward(10**6, host.astype(float))
    assert (portfolio._part_of_round(device), portfolio._part_of_round(host)) == (1, 1)


def test_a_device_that_is_only_a_little_faster_leaves_some_members_to_the_cores():
    moved = on_device(begun(Device(maxcut_sliced=0.6, maxcut_pts=0.55)))
    assert moved and moved < ANNEALERS


@pytest.mark.parametrize(("pace", "moved"), [(0.1, set()), (0.6, ANNEALERS)])
def test_a_run_with_its_trajectories_given_is_the_same_wherever_it_ran(pace, moved):
    ours, theirs = (played(begun(x, 6), 15) for x in (Device(maxcut_sliced=pace, maxcut_pts=0.1), CpuBackend(1)))
    assert on_device(ours) == moved
    np.testing.assert_equal(resolved(ours.snapshot()), resolved(theirs.snapshot()))


def test_a_device_that_was_asked_for_gets_every_kernel():
    device = Device(maxcut_sliced=0.01, maxcut_pts=0.01)
    device.is_optional = False
    assert on_device(begun(device)) == ANNEALERS | {"pts"}


def test_speeds_are_measured_once_so_that_a_run_replays_and_it_resumes_on_either_side():
    device = Device(maxcut_sliced=2, maxcut_pts=0.1)
    first = played(begun(device), 12)
    saved, final = resolved(first.snapshot()), resolved(played(first, 8).snapshot())
    device.paces["maxcut_sliced"] = 0.1
    np.testing.assert_equal(resolved(played(begun(device), 20).snapshot()), final)
    for backend in (device, CpuBackend(1)):
        (resumed := begun(backend, saved["trajectories"], saved["widths"])).restore(deepcopy(saved))
        np.testing.assert_equal(resolved(played(resumed, 8).snapshot()), final)
        assert on_device(resumed) == (ANNEALERS if backend is device else set())


def test_a_pace_serves_a_graph_of_a_like_size():
    device = Device(maxcut_sliced=2, maxcut_pts=0.1)
    first = begun(device, graph=generate("torus", 400))
    device.paces["maxcut_sliced"] = 0.01
    assert on_device(begun(device, graph=generate("torus", 420))) == on_device(first) != set()
    assert not on_device(begun(device, graph=generate("torus", 2500)))


@pytest.mark.parametrize(
    ("n", "processors", "trajectories", "replicas"),
    [(900, 100, None, 64), (400, 100, None, 128), (900, 4, None, 256), (100, 100, None, 512), (900, 100, 6, 512)],
)
def test_a_gpu_gets_the_narrowest_trajectories_that_keep_it_busy(n, processors, trajectories, replicas):
    device = Device(maxcut_sliced=2, maxcut_pts=0.1)
    device.processors = processors
    portfolio = begun(device, trajectories, graph=generate("torus", n))
    member = portfolio.join("population")
    assert member.replicas == 32 * member.inputs.words == replicas
    assert member.width.breadth == max(1, member.width.trajectories * replicas / 1024)


def test_a_run_with_narrow_trajectories_resumes_exactly_without_the_device():
    device, graph = Device(maxcut_sliced=2, maxcut_pts=0.1), generate("torus", 400)
    device.processors = 100
    first = played(begun(device, graph=graph), 8)
    saved, final = resolved(first.snapshot()), resolved(played(first, 6).snapshot())
    resumed = begun(CpuBackend(1), saved["trajectories"], saved["widths"], graph)
    resumed.restore(saved)
    np.testing.assert_equal(resolved(played(resumed, 6).snapshot()), final)
    assert resumed.members["anneal"].replicas == 128
