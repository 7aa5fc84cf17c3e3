"""The emulator must be able to fail: each test breaks a kernel, or a launch, in one way."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gpusearch import BackendError
from gpusearch.backends.cuda.backend import CudaBackend
from gpusearch.backends.cuda.emulator import Emulator
from gpusearch.backends.cuda.host_build import compiler
from gpusearch.backends.kernels import Workload
from gpusearch.backends.twins import MismatchError
from gpusearch.run.crosscheck import compare
from tests.support import KERNELS, ROOT, Sabotaged, graph_for, graph_for_kernel, started_member, trial_for

OFF_BY_ONE = "in_parallel(WHEEL))", "in_parallel(WHEEL + 64))"


def pts():
    return trial_for("maxcut", "pts", graph_for("maxcut"))


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        (
            "__syncthreads();  // every thread has read the old gains",
            "",
            BackendError,
            "differs from its twin|part ways",
        ),
        (
            "return start + __ffsll(ahead) - 1;",
            "return start + 63 - __builtin_clzll(ahead);",
            MismatchError,
            r"at step \d+: ",
        ),
        (*OFF_BY_ONE, BackendError, "out of bounds"),
        (
            "at.fresh = walk.at.unsaved = 0;",
            "at.fresh = 0; if (warp_id()) __syncthreads();",
            BackendError,
            "reach the barrier",
        ),
        (
            "    __syncwarp();\n}\n\n// The moves",
            "    if (lane_id()) __syncwarp();\n}\n//",
            BackendError,
            "reach the warp operation",
        ),
        ("publish(mine, 0);", "publish(mine, 0) + 4;", BackendError, "."),
    ],
    ids=["removed barrier", "changed tie-break", "stray index", "skipped barrier", "skipped warp operation", "garbage"],
)
def test_a_broken_kernel_is_caught(old, new, error, message):
    with pytest.raises(error, match=message):
        compare(pts(), Sabotaged(old, new))


def test_an_argument_of_another_type_is_refused():
    kernel, inputs, state = started_member(pts()).workload
    batch = CudaBackend(Emulator(), 1).batch(
        Workload(kernel, inputs._replace(tenures=inputs.tenures.astype(np.int64)), state), 1
    )
    with pytest.raises(BackendError, match=r"inputs\.tenures is int64"):
        batch.launch(1)


@pytest.mark.parametrize(("block", "message"), [(128, "threads a block"), (48, "whole warps")])
def test_a_launch_outside_the_limits_is_refused(block, message):
    with pytest.raises(BackendError, match=message):
        compare(pts(), Emulator(), block=block)


def test_too_much_shared_memory_is_refused():
    with pytest.raises(BackendError, match="shared memory"):
        Emulator().compile("", "kernel").launch(1, 32, 100 * 1024, [])


def test_barriers_and_accesses_are_counted():
    in_shared, in_global = Emulator(), Emulator()
    steps = 2 * compare(pts(), in_shared)
    compare(pts(), in_global, shared=False)
    assert 3 * steps < in_shared.counts["barriers"] == in_global.counts["barriers"] < 6 * steps
    assert in_global.counts["shared_accesses"] == 0 < in_shared.counts["shared_accesses"]


def under_sanitizers(code):
    runtime = subprocess.run(
        [*compiler(), "-print-file-name=libasan.so"], capture_output=True, text=True
    ).stdout.strip()
    if not os.path.isabs(runtime):
        pytest.skip("this compiler has no address sanitizer library to preload")
    setting = {
        "LD_PRELOAD": f"{runtime} libstdc++.so.6",
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
    }
    prelude = "import os; del os.environ['LD_PRELOAD']\nfrom tests.support import *\n"
    prelude += "from gpusearch.run.crosscheck import compare\n"
    return subprocess.run(
        [sys.executable, "-c", prelude + code], env=os.environ | setting, cwd=ROOT, capture_output=True, text=True
    )


@pytest.mark.wide
def test_kernels_are_clean_under_the_sanitizers_which_do_catch_a_stray_index():
    for problem, algorithm in KERNELS:  # Numba compiles far faster outside the sanitizers.
        compare(trial_for(problem, algorithm, graph_for_kernel(problem, algorithm, 40))._replace(steps=1), Emulator())
    done = under_sanitizers(
        f"for problem, algorithm in {KERNELS}:\n"
        "    trial = trial_for(problem, algorithm, graph_for_kernel(problem, algorithm, 40))\n"
        "    print(compare(trial._replace(steps=20), Emulator(sanitize=True), block=64), flush=True)\n"
        f"compare(trial_for('maxcut', 'pts', graph_for('maxcut', 40)), Sabotaged(*{OFF_BY_ONE}, sanitize=True))"
    )
    assert done.stdout.split() == ["20"] * len(KERNELS), done.stderr
    assert "heap-buffer-overflow" in done.stderr
