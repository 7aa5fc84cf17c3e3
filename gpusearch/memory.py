"""How much memory this process may still take, so that what cannot fit is refused before it is tried."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from gpusearch.errors import InputError

CGROUPS = Path("/sys/fs/cgroup")
PROCESS = Path("/proc/self")


def require_memory(size: float, what: str) -> None:
    if size > 2**24 and size > (room := spare_memory()):
        raise InputError(f"{what} would need about {_in_words(size)} of memory, and only {_in_words(room)} is left")


def spare_memory() -> float:
    """The least that the machine, the process's control groups and its own limits leave."""
    if not hasattr(os, "sysconf"):
        return float("inf")
    page = os.sysconf("SC_PAGE_SIZE")
    mapped = 0
    resident = 0
    data = 0
    with suppress(OSError):
        mapped, resident, _, _, _, data, _ = (page * int(pages) for pages in (PROCESS / "statm").read_text().split())
    rooms = [limit - resident for limit in (os.sysconf("SC_PHYS_PAGES") * page, *_group_limits())]
    if sys.platform != "win32":
        import resource

        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(limit - used)
    return max(0, min(rooms))


def group_folders(controller: str) -> Iterator[Path]:
    """Of the process's control group and of those above it, in either version of cgroups."""
    with suppress(OSError):
        for line in (PROCESS / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (CGROUPS / controllers / folder for folder in (group, *group.parents))


def _group_limits() -> Iterator[int]:
    for folder, name in product(group_folders("memory"), ("memory.max", "memory.limit_in_bytes")):
        with suppress(OSError, ValueError):
            yield int((folder / name).read_text())


def _in_words(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.0f} MiB"
