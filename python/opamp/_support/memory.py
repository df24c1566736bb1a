"""How much memory this process can still use."""

import math
import mmap
import os
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from opamp._support.cgroups import memory_room

# Asking the system takes longer than filling an array smaller than this.
_NEGLIGIBLE_BYTES = 1 << 20


def free_memory() -> float:
    """Return the bytes that can be had without swapping or passing a container's limit."""
    return min(_machine_memory(), memory_room())


def _machine_memory() -> float:
    with suppress(OSError), open("/proc/meminfo") as lines:
        for line in lines:
            if line.startswith("MemAvailable:"):
                return 1024.0 * int(line.split()[1])
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2


def is_mapped(array: NDArray[Any]) -> bool:
    """Tell whether `array` is a view of a memory-mapped file."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return isinstance(owner, mmap.mmap)


def check_dense_fits(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
    """Refuse a new array that the system would grant, and then kill the process for filling."""
    needed = math.prod(shape) * np.dtype(dtype).itemsize
    if needed > _NEGLIGIBLE_BYTES and needed > (free := free_memory()):
        raise MemoryError(
            f"a dense array of shape {shape} takes {needed / 1e9:.3g} GB as {np.dtype(dtype)}, "
            f"and {free / 1e9:.3g} GB are free"
        )
