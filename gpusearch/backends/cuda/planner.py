"""Block sizes, shared memory and the number of trajectories, from a device's limits."""

from collections.abc import Sequence
from typing import NamedTuple

from gpusearch.backends.cuda.device import WARP, DeviceLimits
from gpusearch.backends.kernels import Workload, leaves
from gpusearch.errors import BackendError, warn

REDUCTION_BYTES = 512
"""The start of shared memory, which `Block` in kernels/block.cuh uses."""
RESERVED_BYTES = 1024
"""The shared memory that the driver takes for each resident block."""
USABLE_MEMORY = 0.9


class LaunchPlan(NamedTuple):
    """How a kernel is launched: the size of a block, and what it keeps in shared memory."""

    threads: int
    shared_bytes: int
    shared_offsets: dict[str, int]
    """Where the hot arrays that fit lie in shared memory. The others stay in global memory."""
    all_shared: bool
    parts: int
    """The number of parts in which the kernel stages its divisible array; 0 if it does not stage it."""


def plan_launch(work: Workload, limits: DeviceLimits, threads: int | None = None, shared: bool = True) -> LaunchPlan:
    """Choose a launch's block size and shared memory.

    The hot arrays go to shared memory one by one, hottest first. `threads` and `shared` override, for checks.
    """
    threads = threads or min(work.kernel.parallelism, limits.threads_per_block) // WARP * WARP
    sizes = {name: array.nbytes for name, array in leaves(work.state)}
    room = limits.shared_per_block * shared
    windows = {2**i: _aligned(sizes[work.kernel.divisible] >> i) for i in range(work.kernel.most_parts.bit_length())}
    parts = next((parts for parts, size in windows.items() if REDUCTION_BYTES + size <= room), 0)
    offsets = {}
    end = REDUCTION_BYTES + windows.get(parts, 0)
    for name in work.kernel.hot:
        if end + _aligned(sizes[name]) <= room:
            offsets[name], end = end, end + _aligned(sizes[name])
    return LaunchPlan(threads, end, offsets, len(offsets) == len(work.kernel.hot), parts)


def resident_blocks(plan: LaunchPlan, limits: DeviceLimits, registers: int) -> int:
    """How many blocks one multiprocessor holds at once. Registers are allotted in eights."""
    fitting = min(
        limits.blocks_per_processor,
        limits.threads_per_processor // plan.threads,
        limits.shared_per_processor // (plan.shared_bytes + RESERVED_BYTES),
        limits.registers_per_processor // (-(-registers // 8) * 8 * plan.threads),
    )
    return max(1, fitting)


def fit_trajectories(works: Sequence[Workload], free: int, filling: int, wanted: int | None) -> int:
    """The `wanted` number, or else the one that fills the device; fewer if the `free` memory is short."""
    shared = sum(work.input_bytes for work in works)
    each = sum(work.state_bytes for work in works)
    room = int((free * USABLE_MEMORY - shared) // max(each, 1))
    if room < 1:
        raise BackendError(
            f"one trajectory on this graph needs {(shared + each) / 2**20:,.0f} MiB, and the device has "
            f"{free / 2**20:,.0f} MiB free; use --backend cpu"
        )
    if wanted and room < wanted:
        warn(f"the device has room for {room:,} trajectories, not {wanted:,}")
    return min(wanted or filling, room)


def _aligned(size: int) -> int:
    return -(-size // 16) * 16
