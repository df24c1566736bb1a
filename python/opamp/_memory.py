"""How much memory this process can still use."""

import math
import mmap
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def free_memory() -> float:
    """Return the bytes that can be had without swapping or passing a container's limit."""
    return min(_machine_memory(), _container_memory())


def _machine_memory() -> float:
    with suppress(OSError), open("/proc/meminfo") as lines:
        for line in lines:
            if line.startswith("MemAvailable:"):
                return 1024.0 * int(line.split()[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2


def _container_memory(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> float:
    """Return the tightest room that this process's control groups, of either version, leave."""
    room = math.inf
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            limit_file, used = (
                ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
            )
            group = Path(path.lstrip("/"))
            for folder in (root / controllers / level for level in (group, *group.parents)):
                # "max" means no limit. Cached file pages are left out, as they can be dropped.
                with suppress(OSError, ValueError):
                    limit = int((folder / limit_file).read_text())
                    if limit < 1 << 60:
                        words = (folder / "memory.stat").read_text().split()
                        room = min(room, limit - int(words[words.index(used) + 1]))
    return room


def is_mapped(array: NDArray[Any]) -> bool:
    """Tell whether `array` is a view of a memory-mapped file."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return isinstance(owner, mmap.mmap)
