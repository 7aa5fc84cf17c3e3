"""The planner, the choice of a back end, and our calls of CuPy."""

import re
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gpusearch
from gpusearch import BackendError, GpusearchWarning
from gpusearch.backends.cuda import gpu
from gpusearch.backends.cuda.arguments import Argument
from gpusearch.backends.cuda.emulator import LIMITS, Emulator
from gpusearch.backends.cuda.planner import plan_launch, plan_trajectories
from gpusearch.generators import generate
from gpusearch.run import devices
from tests.support import Sabotaged, graph_for, portfolio_for, write_gset

A100 = replace(LIMITS, processors=108, threads_per_block=1024, blocks_per_processor=32, shared_per_processor=164 * 1024)
TINY = {"rounds": 6, "trajectories": 2, "algorithm": "pts", "settings": {"search.effort": 100_000}}


def workload(algorithm, n):
    return portfolio_for("maxcut", generate("torus", n), algorithm).members[algorithm].workload


@pytest.mark.parametrize("algorithm", ["anneal", "bls", "pts"])
def test_a_graph_like_g81_fits_99_kib_and_a_larger_one_goes_to_global_memory(algorithm):
    fitting = plan_launch(workload(algorithm, 20_000), LIMITS)
    assert fitting.shared_offsets and 40_000 < fitting.shared_bytes <= 99 * 1024
    assert not plan_launch(workload(algorithm, 62_500), LIMITS).shared_offsets


def test_the_trajectories_fill_the_device_unless_memory_is_short():
    work = workload("pts", 20_000)
    assert plan_trajectories([work], A100, 2**35, None) == 3 * 108
    with pytest.warns(GpusearchWarning, match="room for 2[0-9] trajectories, not 500"):
        assert plan_trajectories([work], A100, 10**7, 500) < 30
    with pytest.raises(BackendError, match="--backend cpu"):
        plan_trajectories([work], A100, 10**5, None)


def test_a_thousand_trajectories_send_back_only_a_few_solutions():
    portfolio = portfolio_for("maxcut", graph_for("maxcut"), "anneal", trajectories=1000, sweeps=2, merges=1)
    portfolio.play_round()
    assert 0 < portfolio.pool.arrivals[0] <= 32


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    """Make the search find this device as its GPU, for the first time."""
    monkeypatch.setattr(devices, "cache_folder", lambda topic: tmp_path)
    return lambda device: monkeypatch.setattr(gpu, "open_gpu", lambda local_rank=0: device)


def test_a_device_is_checked_once(plug_in):
    launches = []
    for device in (Emulator(), Emulator()):
        plug_in(device)
        assert gpusearch.solve(graph_for("maxcut"), **TINY).backend == "emulator"
        launches.append(device.counts["barriers"])
    assert launches[0] > 2 * launches[1] > 0


def test_a_mismatch_stops_cuda_and_sends_auto_to_the_cpu(plug_in, cli):
    plug_in(Sabotaged("noise_offset(sweep_key, v) + first", "noise_offset(sweep_key, v)"))
    with pytest.raises(BackendError, match="maxcut_anneal differs from its twin at step 1: spins"):
        gpusearch.solve(graph_for("maxcut"), backend="cuda", **TINY)
    with pytest.warns(GpusearchWarning, match="failed its check"):
        assert gpusearch.solve(graph_for("maxcut"), **TINY).backend == "cpu"
    status, out, _ = cli("crosscheck", "maxcut", "--short")
    assert status == 1 and "FAIL  maxcut_anneal" in out and "2 of 3" in out


def test_a_failure_in_mid_run_keeps_the_best_solution_and_a_run_that_resumes(plug_in, monkeypatch, tmp_path):
    device, graph = Emulator(), graph_for("maxcut")

    def fall_off_the_bus(improvement, solution):
        if improvement.round:
            monkeypatch.setattr(device, "_buffers", [])

    plug_in(device)
    with pytest.warns(GpusearchWarning, match="stops early"):
        result = gpusearch.solve(
            graph, callback=fall_off_the_bus, checkpoint=tmp_path / "run.h5", **TINY | {"rounds": 99}
        )
    assert result.stop_reason == "interrupted"
    assert result.value == gpusearch.check(graph, "maxcut", result.solution) > result.history[0].value
    assert gpusearch.resume(tmp_path / "run.h5", rounds=3, backend="cpu").value >= result.value


def test_without_a_gpu_auto_says_so_and_cuda_says_what_to_install(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(gpu, "find_spec", lambda name: None)
    monkeypatch.delitem(gpu.sys.modules, "cupy", raising=False)
    path = write_gset(tmp_path / "graph", graph_for("maxcut"))
    status, _, err = cli("maxcut", path, "--rounds", 1)
    assert status == 0 and re.search("running on the CPU.*no GPU", err)
    status, _, err = cli("maxcut", path, "--backend", "cuda")
    assert status == 2 and "pip install '.[cuda12]'" in err


def test_every_call_of_cupy_fits_the_installed_signatures():
    cupy = pytest.importorskip("cupy")
    calls = []

    def standing_in(function, result=None):
        def call(*arguments):
            declared = re.match(r"\w+\((.*?)\)", function.__doc__)[1]  # Cython puts the signature here
            assert len(arguments) == len(re.findall(r"[^,]+", declared))
            calls.append(function.__name__)
            return result

        return call

    class Runtime:
        def __getattr__(self, name):
            results = {"getDeviceCount": 2, "getDeviceProperties": {"name": b"GPU"}, "malloc": 64, "memGetInfo": (1, 2)}
            real = getattr(cupy.cuda.runtime, name)
            return standing_in(real, results.get(name, 1)) if callable(real) else real

    class Kernel:
        __slots__ = ("max_dynamic_shared_size_bytes",)

        def __call__(self, grid, block, args, *, shared_mem):
            calls.append((grid, block, shared_mem, self.max_dynamic_shared_size_bytes))

    def module(**options):
        cupy.RawModule(**options)  # it compiles only when asked for a function
        return SimpleNamespace(get_function=lambda name: Kernel())

    assert "(self, grid, block, args, \\*, shared_mem=0)" in cupy.RawKernel.__call__.__doc__
    assert "Can be set" in cupy.RawKernel.max_dynamic_shared_size_bytes.__doc__
    assert hasattr(cupy.RawModule, "get_function") and hasattr(cupy.cuda.Stream.null, "__enter__")
    cuda = SimpleNamespace(runtime=Runtime(), Stream=SimpleNamespace(null=nullcontext()))
    device = gpu.Gpu(SimpleNamespace(cuda=cuda, RawModule=module, __version__=cupy.__version__), local_rank=3)
    device.upload(device.allocate(device.free_memory()), np.zeros(1))
    device.download(64, np.zeros(1))
    device.compile("", "kernel")(5, 128, 80_000, [Argument(np.zeros(1))])
    device.release()
    assert calls[-4:] == ["memcpy", "memcpy", ((5,), (128,), 80_000, 80_000), "free"]
