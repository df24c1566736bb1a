"""Share each node's cores between the ranks on it."""

import os
import socket
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass

from opamp import _core


@dataclass(frozen=True)
class Placement:
    """The node that a rank runs on, and the cores that its binding allows."""

    node: str
    cores: frozenset[int]


def own_placement() -> Placement:
    """Return this process's placement."""
    affinity = getattr(os, "sched_getaffinity", None)
    # Where OpenMP binds threads, it has pinned this one to the first of the rank's places.
    cores = _core.cpus_of_places() or (affinity(0) if affinity else range(os.cpu_count() or 1))
    return Placement(socket.gethostname(), frozenset(cores))


class CoreShares:
    """How many workers may run on each core."""

    def __init__(self, placements: Iterable[Placement] = ()) -> None:
        self._users: Counter[tuple[str, int]] = Counter()
        for placement in placements:
            self.add(placement)

    def add(self, placement: Placement) -> None:
        """Note one more worker."""
        self._users.update((placement.node, core) for core in placement.cores)

    def threads(self, placement: Placement) -> int:
        """Return the number of whole cores that fall to `placement`, and at least 1."""
        share = sum(1 / max(self._users[placement.node, core], 1) for core in placement.cores)
        return max(1, int(share + 1e-9))


class ThreadLimit(ExitStack):
    """Lowers OpenMP's thread count while it is entered, unless the user has chosen one."""

    def __init__(self) -> None:
        super().__init__()
        self._most = _core.max_threads()

    def set(self, threads: int) -> None:
        """Use at most this many from now on."""
        threads = min(threads, self._most)
        if threads != _core.max_threads() and not os.environ.get("OMP_NUM_THREADS"):
            from threadpoolctl import threadpool_limits

            self.enter_context(threadpool_limits(threads, user_api="openmp"))
