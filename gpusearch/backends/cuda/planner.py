"""Block sizes, shared memory and the number of trajectories, from a device's limits."""

from collections.abc import Sequence
from typing import NamedTuple

from gpusearch.backends.base import Workload, leaves
from gpusearch.backends.cuda.device import WARP, DeviceLimits
from gpusearch.errors import BackendError, warn

REDUCTION_BYTES = 512
"""The start of shared memory, which `Block` in kernels/block.cuh uses."""
RESERVED_BYTES = 1024
"""The shared memory that the driver takes for each resident block."""
REGISTERS = 128
"""The most that a thread uses; the kernels' launch bounds see to that."""
USABLE_MEMORY = 0.9


class Plan(NamedTuple):
    threads: int
    shared_bytes: int
    shared_offsets: dict[str, int]
    """Where each hot array lies in shared memory. Empty if they stay in global memory."""


def plan_launch(work: Workload, limits: DeviceLimits, threads: int | None = None, shared: bool = True) -> Plan:
    """The hot arrays go to shared memory if they all fit. `threads` and `shared` override, for checks."""
    threads = threads or min(work.kernel.parallelism, limits.threads_per_block) // WARP * WARP
    offsets, end = {}, REDUCTION_BYTES
    for name, array in leaves(work.state):
        if name in work.kernel.hot:
            offsets[name] = end
            end += -(-array.nbytes // 16) * 16
    if shared and end <= limits.shared_per_block:
        return Plan(threads, end, offsets)
    return Plan(threads, REDUCTION_BYTES, {})


def resident_blocks(plan: Plan, limits: DeviceLimits, registers: int = REGISTERS) -> int:
    """How many blocks one multiprocessor holds at once. Registers are allotted in eights."""
    fitting = min(
        limits.blocks_per_processor,
        limits.threads_per_processor // plan.threads,
        limits.shared_per_processor // (plan.shared_bytes + RESERVED_BYTES),
        limits.registers_per_processor // (-(-registers // 8) * 8 * plan.threads),
    )
    return max(1, fitting)


def plan_trajectories(works: Sequence[Workload], limits: DeviceLimits, free: int, wanted: int | None) -> int:
    """By default as many as every kernel can run in one wave, which keeps launches short."""
    blocks = min((resident_blocks(plan_launch(work, limits), limits) for work in works), default=1)
    count = wanted or limits.processors * blocks
    shared, each = sum(work.input_bytes for work in works), sum(work.state_bytes for work in works)
    room = int((free * USABLE_MEMORY - shared) // max(each, 1))
    if room < 1:
        raise BackendError(
            f"one trajectory on this graph needs {(shared + each) / 2**20:,.0f} MiB, and the device has "
            f"{free / 2**20:,.0f} MiB free; use --backend cpu"
        )
    if wanted and room < wanted:
        warn(f"the device has room for {room:,} trajectories, not {wanted:,}")
    return min(count, room)
