"""The cores that this process may run on."""

import math
import os
from contextlib import suppress

from gpusearch.memory import group_folders


def usable_core_set() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def keep_to(cores: set[int]) -> None:
    """Bind this thread, and the threads and processes that it starts, to these cores, where the system allows."""
    with suppress(AttributeError, OSError):
        os.sched_setaffinity(0, cores)


def usable_cores() -> int:
    return math.ceil(min(len(usable_core_set()), quota()))


def quota() -> float:
    """The CPU time that a container allows, in cores, which its processes share."""
    least = math.inf
    for folder in group_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                allowed, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                least = min(least, allowed / period) if allowed > 0 else least
    return least
