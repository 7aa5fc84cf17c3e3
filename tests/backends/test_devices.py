"""The planner, the choice of a back end, and our calls of CuPy."""

import re
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gpusearch
from gpusearch import BackendError, GpusearchWarning, files
from gpusearch.backends.base import Width
from gpusearch.backends.cpu import CpuBackend
from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.arguments import Argument
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.emulator import LIMITS, Emulator
from gpusearch.backends.cuda.planner import REDUCTION_BYTES, plan_launch
from gpusearch.cli import racing
from gpusearch.generators import generate
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.run import crosscheck, devices
from gpusearch.run.crosscheck import built_in_trials, compare
from gpusearch.run.samples import awkward_graph
from tests.support import (
    KERNELS,
    Sabotaged,
    graph_for,
    mostly_wide,
    portfolio_for,
    started_member,
    trial_for,
    write_gset,
)

A100 = replace(LIMITS, processors=108, threads_per_block=1024, blocks_per_processor=32, shared_per_processor=164 * 1024)
TINY = {"rounds": 6, "trajectories": 2, "algorithm": "pts", "settings": {"search.effort": 100_000}}


def workload(algorithm, n):
    return portfolio_for("maxcut", generate("torus", n), algorithm).members[algorithm].workload


@pytest.mark.parametrize("algorithm", ["bls", "pts"])
def test_hot_arrays_go_to_shared_memory_one_by_one_hottest_first(algorithm):
    assert plan_launch(workload(algorithm, 20_000), LIMITS).all_shared
    crowded = plan_launch(workload(algorithm, 62_500), LIMITS)
    assert "ranking.gains" in crowded.shared_offsets and "ranking.kinds" not in crowded.shared_offsets
    assert not crowded.all_shared and crowded.shared_bytes <= LIMITS.shared_per_block


@pytest.mark.wide
def test_a_graph_like_g81_is_swept_in_shared_memory_in_as_few_parts_as_fit_even_on_a_t4():
    work = workload("anneal", 20_000)
    plans = [plan_launch(work, replace(LIMITS, shared_per_block=size * 1024)) for size in (163, 99, 64, 32)]
    assert [plan.parts for plan in plans] == [8, 16, 32, 0] and all(plan.all_shared for plan in plans)


@pytest.mark.wide
@pytest.mark.parametrize(
    ("kernel", "parts"),
    [("sliced", 2**i) for i in range(1, 6)] + [("anneal", 2), ("anneal", 4)],
)
def test_any_number_of_parts_gives_the_same_state(kernel, parts):
    trial = trial_for("maxcut", kernel, awkward_graph(160, 5, signed=True, dense=False))
    work = started_member(trial).workload
    size = getattr(work.state, work.kernel.divisible).nbytes
    limits = replace(LIMITS, shared_per_block=REDUCTION_BYTES + size // parts + 16)
    assert plan_launch(work, limits).parts == parts
    assert compare(trial, Emulator(limits)) >= 30


@pytest.mark.wide
@pytest.mark.parametrize(("replicas", "parts"), [(64, 2), (64, 4), (256, 16)])
def test_a_narrow_trajectory_gives_the_same_state_in_parts(replicas, parts):
    trial = trial_for("maxcut", "sliced", awkward_graph(160, 5, signed=True, dense=False))
    trial = trial._replace(settings={"replicas": replicas})
    work = started_member(trial).workload
    limits = replace(LIMITS, shared_per_block=REDUCTION_BYTES + work.state.slices.nbytes // parts + 16)
    assert plan_launch(work, limits).parts == parts
    assert compare(trial, Emulator(limits)) >= 30


def test_a_large_array_of_equal_rows_is_uploaded_once(monkeypatch):
    work, sizes, upload = workload("pts", 900), [], Emulator.upload
    batch = CudaBackend(Emulator(), 1).batch(work, 333)
    monkeypatch.setattr(Emulator, "upload", lambda self, *where: sizes.append(where[1].nbytes) or upload(self, *where))
    labels = np.random.default_rng(0).integers(2, size=len(work.state.best), dtype=np.uint8)
    batch.write("best", labels)
    assert sizes == [labels.nbytes] and (batch.read("best") == labels).all()


def test_the_trajectories_fill_the_device_by_each_kernels_registers_unless_memory_is_short():
    class Lean(Emulator):
        def compile(self, source, name):
            return super().compile(source, name)._replace(registers=64)

    def trajectories(kind, memory, wanted=None):
        return CudaBackend(kind(A100, memory=memory), 1).width(wanted, [workload("pts", 900)]).trajectories

    assert (trajectories(Emulator, 2**35), trajectories(Lean, 2**35)) == (4 * 108, 8 * 108)
    with pytest.warns(GpusearchWarning, match=r"room for \d\d trajectories, not 500"):
        assert trajectories(Emulator, 10**6, 500) < 100
    with pytest.raises(BackendError, match="--backend cpu"):
        trajectories(Emulator, 10**4)


@pytest.mark.wide
def test_many_trajectories_merge_their_anneals_on_the_device_and_every_one_counts():
    trial, found = trial_for("maxcut", "sliced", graph_for("maxcut")), []
    for backend in (CpuBackend(2), CudaBackend(Emulator(), 1)):
        backend.width = lambda *_: Width(trajectories=12, host_threads=1)
        portfolio = trial.portfolio(sweeps=2, merges=1, pressure=0)
        portfolio.begin(backend, None)
        member, owns = portfolio.join("anneal"), []
        member.width = member.width._replace(breadth=1)  # or the anneal would fill the launch
        finish = member.finish
        member.finish = lambda: owns.append(member.batch.read("at")) or finish()  # noqa: B023
        member.launch(10**9)
        merged, own = member.launches[0].parts[0].result(), owns[0]["best_score"].reshape(3, 4).max(axis=1)
        scores = merged["at"]["best_score"]
        assert scores.tolist() == [trial.instance.score(labels) for labels in merged["best"]]
        assert len(scores) == 3 and (scores >= own).all() and (scores > own).any()
        found.append(merged["best"])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(
    ("kernel", "old", "new"),
    mostly_wide(
        [
            ("anneal", "words[i] = own ^ flips;", ""),
            ("anneal", "other[place] = word;", ""),
            *[("sliced", f"move_run<{size}, 1>(first, stop, size, place);", ";") for size in (3, 5)],
            ("sliced", "move_run<7, HEAVY_TEAMS>(first, stop, size, place);", ";"),
            ("sliced", "move_run<HUB_PLANES, WARP / TEAM>(first, stop, size, place);", ";"),
            ("sliced", "if (plane && plane >= depth) break;", "if (plane > 1 || plane >= depth) break;"),
            ("sliced", "state.totals[replica / 32] = losers;", "state.totals[replica / 32] = 0;"),
        ],
        ("sliced", "state.totals[replica / 32] = losers;", "state.totals[replica / 32] = 0;"),
    ),
)
def test_the_first_use_check_runs_every_hot_loop_of_the_annealers(kernel, old, new):
    device = Sabotaged(old, new, limits=replace(LIMITS, threads_per_block=512))
    with pytest.raises(BackendError, match=f"maxcut_{kernel} differs"):
        for _, trial in built_in_trials(PROBLEMS["maxcut"], short=True):
            if trial.kind.kernel.name == f"maxcut_{kernel}":
                compare(trial, device)


@pytest.mark.wide
def test_the_first_use_check_opts_in_to_more_shared_memory():
    works = [started_member(trial).workload for _, trial in built_in_trials(PROBLEMS["maxcut"], short=True)]
    assert max(plan_launch(work, LIMITS).shared_bytes for work in works) > gpu.DEFAULT_SHARED


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    """Make the search find this device as its GPU, for the first time."""
    monkeypatch.setattr(devices, "cache_folder", lambda topic: tmp_path)
    return lambda device: monkeypatch.setattr(gpu, "open_gpu", lambda local_rank=0: device)


@pytest.mark.wide
def test_a_device_is_checked_once(plug_in):
    launches = []
    for device in (Emulator(), Emulator()):
        plug_in(device)
        assert gpusearch.solve(graph_for("maxcut"), backend="cuda", **TINY).backend == "emulator"
        launches.append(device.counts["barriers"])
    assert launches[0] > 2 * launches[1] > 0


def test_a_check_is_read_from_a_cache_that_is_read_only(monkeypatch, tmp_path):
    checks = []
    monkeypatch.setattr(files, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(devices, "cache_folder", files.cache_folder.__wrapped__)
    monkeypatch.setattr(crosscheck, "compare", lambda *_, **__: checks.append(None))
    devices._check_on_first_use(Emulator(), PROBLEMS["bisection"])
    at_first = len(checks)
    monkeypatch.setattr(files, "make_writable_folder", lambda folder: False)
    devices._check_on_first_use(Emulator(), PROBLEMS["bisection"])
    assert len(checks) == at_first > 0


@pytest.mark.wide
def test_a_mismatch_stops_cuda_and_sends_auto_to_the_cpu(plug_in, cli):
    plug_in(Sabotaged("noise_offset(sweep_key, v) + replica", "noise_offset(sweep_key, v)"))
    with pytest.raises(BackendError, match="maxcut_anneal differs from its twin at step 1: spins"):
        gpusearch.solve(graph_for("maxcut"), backend="cuda", **TINY)
    with pytest.warns(GpusearchWarning, match="failed its check"):
        assert gpusearch.solve(graph_for("maxcut"), **TINY).backend == "cpu"
    status, out, _ = cli("crosscheck", "maxcut", "--short")
    assert status == 1 and "FAIL  maxcut_anneal" in out and "ok    maxcut_pts" in out


def test_a_failure_in_mid_run_keeps_the_best_solution_and_a_run_that_resumes(plug_in, monkeypatch, tmp_path):
    device, graph = Emulator(), graph_for("maxcut")

    def fall_off_the_bus(improvement, solution):
        if improvement.round:
            monkeypatch.setattr(device, "_buffers", [])

    plug_in(device)
    monkeypatch.setattr(devices, "_check_on_first_use", lambda *_: None)
    with pytest.warns(GpusearchWarning, match="stops early"):
        result = gpusearch.solve(
            graph, backend="cuda", callback=fall_off_the_bus, checkpoint=tmp_path / "run.h5", **TINY | {"rounds": 99}
        )
    assert result.stop_reason == "interrupted"
    assert result.value == gpusearch.check(graph, "maxcut", result.solution) and result.found_by == "pts"
    assert gpusearch.resume(tmp_path / "run.h5", rounds=3, backend="cpu").value >= result.value


def test_a_process_that_sees_several_gpus_says_how_to_use_them_all(plug_in, monkeypatch, cli, tmp_path):
    monkeypatch.setattr(devices, "_check_on_first_use", lambda *_: None)
    path, device = write_gset(tmp_path / "graph", graph_for("maxcut")), Emulator()
    plug_in(device)
    for device.count in (1, 4):
        _, _, err = cli("maxcut", path, "--backend", "cuda", "--algorithm", "pts", "--trajectories", 1, "--rounds", 0)
        assert ("mpiexec -n 4" in err) == (device.count == 4)


def test_a_resumed_run_takes_no_more_of_the_devices_memory(monkeypatch, tmp_path):
    taken, allocate = [], Emulator.allocate
    monkeypatch.setattr(Emulator, "allocate", lambda self, size: taken.append(size) or allocate(self, size))
    gpusearch.solve(graph_for("maxcut"), backend="emulator", checkpoint=tmp_path / "run.h5", **TINY)
    at_first = sum(taken)
    gpusearch.resume(tmp_path / "run.h5", backend="emulator", rounds=2)
    assert sum(taken) == 2 * at_first > 0


@pytest.mark.wide
def test_the_report_has_versions_checks_and_the_rate_of_every_kernel(cli, monkeypatch):
    monkeypatch.setattr(crosscheck, "TIMED_VERTICES", 120)
    monkeypatch.setattr(racing, "VERTICES", 100)
    monkeypatch.setattr(racing, "SECONDS", 0.5)
    monkeypatch.setattr(
        crosscheck, "built_in_trials", lambda *_, **__: [("a graph", trial_for(*KERNELS[0], graph_for("maxcut")))]
    )
    status, out, _ = cli("crosscheck", "--backend", "emulator", "--report")
    assert status == 0 and "numba" in out and "1 of 1 checks agree" in out and "on a core and on the emulator" in out
    assert all(re.search(rf"\n{problem}_{name} +[\d,]+ +[\d,]+ +2 ", out) for problem, name in KERNELS)
    on_core, emulated = re.search(r"\nbisection_eo +([\d,]+) +([\d,]+)", out).groups()
    assert int(on_core.replace(",", "")) > int(emulated.replace(",", ""))
    assert re.search(r"\none core: \d+ after [\d.]+ s\nthe emulator.*: \d+ after", out)


def test_without_a_gpu_auto_says_so_and_cuda_says_what_to_install(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(gpu, "find_spec", lambda name: None)
    monkeypatch.delitem(gpu.sys.modules, "cupy", raising=False)
    path = write_gset(tmp_path / "graph", graph_for("maxcut"))
    status, _, err = cli("maxcut", path, "--rounds", 1)
    assert status == 0 and re.search("running on the CPU.*no GPU", err)
    status, _, err = cli("maxcut", path, "--backend", "cuda")
    assert status == 2 and "pip install '.[cuda12]'" in err


def test_every_call_of_cupy_fits_the_installed_signatures_and_goes_to_the_ranks_gpu():
    cupy = pytest.importorskip("cupy")
    calls, current, targets = [], [0], []

    @contextmanager
    def on_device(number):
        current.append(number)
        yield
        current.pop()

    def standing_in(function, result=None, bound=False):
        def call(*arguments):
            declared = re.match(r"[\w.]+\((.*?)\)", function.__doc__)[1]  # Cython puts the signature here
            assert len(arguments) + bound == len(re.findall(r"[^,]+", declared))
            calls.append(function.__name__)
            targets.append(current[-1])
            return result

        return call

    class Runtime:
        def __getattr__(self, name):
            results = {"getDeviceCount": 2, "getDeviceProperties": {"name": b"GPU"}, "malloc": 64, "memGetInfo": (1, 2)}
            real = getattr(cupy.cuda.runtime, name)
            return standing_in(real, results.get(name, 1)) if callable(real) else real

    class Kernel:
        __slots__ = ("max_dynamic_shared_size_bytes",)
        num_regs = 40

        def __call__(self, grid, block, args, *, shared_mem):
            calls.append((grid, block, shared_mem, self.max_dynamic_shared_size_bytes))
            targets.append(current[-1])

    class Event:
        def __init__(self, *, block, disable_timing):
            assert block and "disable_timing" in cupy.cuda.Event.__doc__ and "block" in cupy.cuda.Event.__doc__
            self.record = standing_in(cupy.cuda.Event.record, bound=True)
            self.synchronize = standing_in(cupy.cuda.Event.synchronize, bound=True)

    def module(**options):
        targets.append(current[-1])
        cupy.RawModule(**options)  # it compiles only when asked for a function
        return SimpleNamespace(get_function=lambda name: Kernel())

    assert "(self, grid, block, args, \\*, shared_mem=0)" in cupy.RawKernel.__call__.__doc__
    assert "Can be set" in cupy.RawKernel.max_dynamic_shared_size_bytes.__doc__
    assert hasattr(cupy.RawModule, "get_function") and hasattr(cupy.cuda.Stream.null, "__enter__")
    assert hasattr(cupy.RawKernel, "num_regs") and hasattr(cupy.cuda.Device, "__enter__")
    pinned = np.zeros(16, np.uint8)
    allocate = standing_in(cupy.cuda.alloc_pinned_memory, SimpleNamespace(ptr=pinned.ctypes.data))
    stream = SimpleNamespace(null=nullcontext())
    cuda = SimpleNamespace(
        runtime=Runtime(), Stream=stream, Event=Event, Device=on_device, alloc_pinned_memory=allocate
    )
    device = gpu.Gpu(SimpleNamespace(cuda=cuda, RawModule=module, __version__=cupy.__version__), local_rank=3)
    targets.clear()
    device.upload(device.allocate(device.free_memory()), np.zeros(1))
    device.upload(64, np.full(2, 7), pitch=80)
    device.copy(64, 128, 8)
    device.download(64, target := np.zeros(1, np.int64))
    device.compile("", "kernel").launch(5, 128, 80_000, [Argument(np.zeros(1))])
    assert target == 0
    device.mark()()
    device.release()
    assert target == 7 and {"memcpyAsync", "memcpy2DAsync"} < set(calls) and "memcpy" not in calls
    assert calls[-4:] == [((5,), (128,), 80_000, 80_000), "record", "synchronize", "free"]
    assert set(targets) == {1} and current == [0]
