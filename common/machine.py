"""The cores and memory that this process may use, which in a container are fewer than the machine has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# The limit, the use, and the part of the use that is file cache and can be dropped: cgroup v2, then v1.
_MEMORY_NAMES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def usable_cores() -> int:
    """The logical cores that this process may run on, within any CPU quota. A part of a core counts."""
    counts = [os.cpu_count() or 1]
    with suppress(AttributeError, psutil.Error):  # macOS has no affinity
        counts.append(len(psutil.Process().cpu_affinity()))
    for group in _groups("cpu"):
        match _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota_us, period_us] if quota_us > 0:
                counts.append(ceil(quota_us / period_us))
    return min(counts)


def total_memory_bytes() -> int:
    """The machine's memory, or the container's limit if that is less."""
    return min([psutil.virtual_memory().total, *(limit for limit, _ in _memory_limits())])


def available_memory_bytes() -> int:
    """What this process can still take."""
    left = (max(limit - used, 0) for limit, used in _memory_limits())
    return min([psutil.virtual_memory().available, *left])


def _memory_limits() -> Iterator[tuple[int, int]]:
    """Each limit on this process, with how much of it is in use."""
    for group in _groups("memory"):
        for limit_name, use_name, cache_name in _MEMORY_NAMES:
            match _numbers(group, limit_name, use_name):
                case [limit, used]:
                    statistics = dict(line.split() for line in _text(group / "memory.stat").splitlines())
                    yield limit, used - int(statistics.get(cache_name, 0))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, whose limits hold too."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top = _CGROUPS / controller if controllers else _CGROUPS  # v1 has a tree for each controller
            own = PurePosixPath(path.lstrip("/"))
            yield from (top / folder for folder in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """None at all if a file says "max", which means no limit."""
    words = [word for name in names for word in _text(group / name).split()]
    return [] if "max" in words else [int(word) for word in words]


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "replace")
    except OSError:
        return ""
