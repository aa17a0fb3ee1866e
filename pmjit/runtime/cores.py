"""How many cores and how much memory this process may use, also inside a container."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
MEMORY_REPORT = Path("/proc/meminfo")

# The files that hold a control group's limit, in version 1 and in version 2 of Linux's interface.
_LIMIT_FILES = {
    "cpu": (["cpu.cfs_quota_us", "cpu.cfs_period_us"], ["cpu.max"]),
    "memory": (["memory.limit_in_bytes"], ["memory.max"]),
}


def available_cores() -> int:
    """The cores that this process may run on, or its container's CPU quota if that is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = (math.ceil(time / period) for time, period in _limits("cpu", MEMBERSHIP, GROUPS))
    return min([cores or 1, *quotas])


def available_memory() -> float:
    """The free bytes, or the container's limit if that is lower. Outside Linux it is infinite."""
    sizes = [limit for (limit,) in _limits("memory", MEMBERSHIP, GROUPS)]
    with suppress(OSError):
        free = re.findall(r"MemAvailable: *(\d+) kB", MEMORY_REPORT.read_text("ascii"))
        sizes += [1024 * int(kilobytes) for kilobytes in free]
    return min(sizes, default=math.inf)


@cache
def _limits(controller: str, membership: Path, groups: Path) -> list[list[int]]:
    """The numbers of each limit on this process's control groups, and on those above them."""
    limits = []
    with suppress(OSError, ValueError):
        for files in _limit_files(controller, membership, groups):
            with suppress(OSError, ValueError):  # No limit is written as "max", or as -1.
                numbers = [int(word) for file in files for word in file.read_text("ascii").split()]
                if min(numbers) > 0:
                    limits.append(numbers)
    return limits


def _limit_files(controller: str, membership: Path, groups: Path) -> Iterator[list[Path]]:
    names_in_1, names_in_2 = _LIMIT_FILES[controller]
    for line in membership.read_text("utf-8").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            tops, names = [groups], names_in_2
        elif controller in controllers.split(","):
            tops, names = [groups / controllers, groups / controller], names_in_1
        else:
            continue
        # A container may see its own group at the top, under no name.
        own = PurePosixPath(path.lstrip("/"))
        for folder in (top / group for top in tops for group in (own, *own.parents)):
            yield [folder / name for name in names]
