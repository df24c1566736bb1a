"""The limits that a container or a batch system sets through Linux's control groups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress

_ROOT, _MEMBERSHIP = "/sys/fs/cgroup", "/proc/self/cgroup"


def memory_room(root: str = _ROOT, membership: str = _MEMBERSHIP) -> float:
    """Return the bytes that the tightest limit leaves."""
    room = math.inf
    for folder, unified in _groups("memory", root, membership):
        name, used = ("memory.max", "anon") if unified else ("memory.limit_in_bytes", "total_rss")
        # "max" means no limit. Cached file pages are left out, as they can be dropped.
        with suppress(OSError, ValueError, IndexError):
            if (limit := int(_words(folder, name)[0])) < 1 << 60:
                words = _words(folder, "memory.stat")
                room = min(room, limit - int(words[words.index(used) + 1]))
    return room


def cpu_quota(root: str = _ROOT, membership: str = _MEMBERSHIP) -> float:
    """Return how many CPUs' worth of time the tightest quota allows."""
    cpus = math.inf
    for folder, unified in _groups("cpu", root, membership):
        names = ["cpu.max"] if unified else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        # "max" and -1 mean no quota.
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in _words(folder, name))
            if quota > 0 and period > 0:
                cpus = min(cpus, quota / period)
    return cpus


def _groups(controller: str, root: str, membership: str) -> Iterator[tuple[str, bool]]:
    """Yield the folders of this process's group and those above, and whether in version 2."""
    lines = []
    with suppress(OSError), open(membership) as file:
        lines = file.read().splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            levels = [level for level in path.split("/") if level]
            for depth in range(len(levels) + 1):
                yield os.path.join(root, controllers, *levels[:depth]), not controllers


def _words(folder: str, name: str) -> list[str]:
    with open(os.path.join(folder, name)) as file:
        return file.read().split()
