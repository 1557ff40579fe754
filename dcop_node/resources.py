"""The cores and memory that this process may really use. A container sees more than that."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

FOR_OUR_OWN_PROCESSES = {
    "OPENBLAS_NUM_THREADS": "1",  # Its threads only slow the start.
    "GRPC_VERBOSITY": "NONE",  # We report a failed connection ourselves, once.
    "GRPC_ENABLE_FORK_SUPPORT": "0",
}
"""The environment of the command and its workers. A program that imports us keeps its own."""

_ROOT = Path("/")


def _own_groups(controller: str) -> Iterator[Path]:
    """The process's cgroup and those above it, in either version. Each may set a limit."""
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = _ROOT / "sys/fs/cgroup" / controllers
                group = top / path.lstrip("/")
                yield from (each for each in (group, *group.parents) if each.is_relative_to(top))


@cache
def cores() -> int:
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for group in _own_groups("cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                count = min(count, math.ceil(quota / period)) if quota > 0 else count
    return count


def free_memory() -> int:
    import psutil

    free: int = psutil.virtual_memory().available
    for group in _own_groups("memory"):
        for limit, usage in ("max", "current"), ("limit_in_bytes", "usage_in_bytes"):
            with suppress(OSError, ValueError):
                allowed, used = (int((group / f"memory.{n}").read_text()) for n in (limit, usage))
                stats = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                # Files that were read long ago count as used, and are given up on demand.
                cached = int(stats.get("total_inactive_file", stats.get("inactive_file", 0)))
                free = min(free, max(allowed - used + cached, 2**24))
    return free
