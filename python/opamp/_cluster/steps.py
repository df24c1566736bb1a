"""Steps of a recursion that go ahead without the workers who are late."""

from __future__ import annotations

import math
import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from opamp._cluster.cached_view import CachedView
from opamp._cluster.members import Member
from opamp._cluster.pool import Reply, WorkerPool
from opamp._tables.executor import ByRow, Part, Task

# The default deadline is this many times the median of the recent replies, and a little more
# for the polling.
_DEADLINE_IN_REPLIES, _DEADLINE_MARGIN = 1.25, 3e-4
# This many passes ahead of a slow worker, the others gain nothing more from its stale values.
_LONGEST_LEAD = 3


class ClusterStep(Protocol):
    """A launched step, whose rows may land at different times."""

    task: Task

    def by_row(self, run: slice) -> ByRow:
        """Return a run's share of the task's arrays."""

    def land(self, parts: list[tuple[slice, Part]], *, last: bool) -> None:
        """Take in some runs, in their order. Unless they are the `last`, more may come."""

    def cancel(self) -> None:
        """Give up the runs still to come."""


@dataclass
class _Pending:
    step: ClusterStep
    awaited: int


class Steps:
    """Drives one recursion. All the tasks of a step share its estimate and its correction."""

    def __init__(
        self,
        pool: WorkerPool,
        view: CachedView | None,
        launch: Callable[[list[slice]], ClusterStep],
        deadline: float | None,
        stride: int = 1,
    ) -> None:
        """Each step takes `stride` sub-blocks of each run."""
        self._pool, self._view, self._launch_step = pool, view, launch
        self._deadline, self._stride = deadline, stride
        self._pending: dict[int, _Pending] = {}
        self._turns: Counter[int] = Counter()
        #: For each row, the first round that was launched after it last landed.
        self._known_from = np.zeros(pool.size, int)
        self._times: deque[float] = deque(maxlen=max(16, 4 * len(pool.workers)))

    def run_pass(self, most_passes: float) -> float:
        """Step until every row is updated, or the pool has made `most_passes` in all.

        Fast workers repeat their rows meanwhile. If a pass were just any n rows, a slow worker's
        would not change in it, and the run would look converged. It returns the passes made.
        """
        pool, counter = self._pool, self._pool.counter
        stale, before = np.ones(pool.size, bool), counter.count
        while stale.any() and (stale.all() or counter.count < most_passes):
            ready = [member for member in pool.active if member.idle]
            far_ahead = counter.count - before > _LONGEST_LEAD
            if far_ahead and not any(stale[run].any() for member in ready for run in member.held):
                ready = []
            if ready:
                self._launch(ready)
            by_round = defaultdict(list)
            for reply in self._collect(len(ready)):
                if reply.round in self._pending:
                    by_round[reply.round].append(reply)
            for number in sorted(by_round):
                for run in self._land(number, by_round[number]):
                    stale[run] = False
        return counter.count - before

    def abandon(self) -> None:
        """Give up the replies still to come."""
        for pending in self._pending.values():
            pending.step.cancel()
        self._pending.clear()

    def _launch(self, ready: list[Member]) -> None:
        assignments = {member: self._next_sub_blocks(member) for member in ready}
        runs = sorted(
            (run for runs in assignments.values() for run in runs), key=lambda run: run.start
        )
        step = self._launch_step(runs)
        self._pending[self._pool.round] = _Pending(step, len(assignments))
        self._pool.assign(assignments, self._view, step.task, step.by_row)

    def _next_sub_blocks(self, member: Member) -> list[slice]:
        turns = -(-max(map(len, member.sub_blocks)) // self._stride)
        first = self._turns[member.rank] % turns * self._stride
        self._turns[member.rank] += 1
        taken = (blocks[first : first + self._stride] for blocks in member.sub_blocks)
        return [slice(blocks[0].start, blocks[-1].stop) for blocks in taken if blocks]

    def _collect(self, awaited: int) -> list[Reply]:
        """Wait for this step's replies until the deadline, and beyond it for any one reply."""
        pool, replies = self._pool, list[Reply]()
        began, layout, deadline = pool.clock, pool.layout, self._current_deadline()
        typical = statistics.median_low(self._times or [0.0])
        while pool.layout == layout:
            waited = pool.clock - began
            if replies and (awaited == 0 or waited >= deadline):
                break
            for reply in pool.wait(max(waited, typical) / 2):
                replies.append(reply)
                awaited -= reply.round == pool.round
                if reply.round in self._pending:
                    self._times.append(reply.seconds)
                    if deadline == math.inf:
                        deadline = self._current_deadline()
        pool.round += 1
        return replies

    def _current_deadline(self) -> float:
        if self._deadline is not None:
            return self._deadline
        if not self._times:
            return math.inf
        return _DEADLINE_IN_REPLIES * statistics.median_low(self._times) + _DEADLINE_MARGIN

    def _land(self, number: int, replies: list[Reply]) -> list[slice]:
        pending = self._pending[number]
        pending.awaited -= len(replies)
        if last := pending.awaited == 0:
            del self._pending[number]
        # Where rows changed hands, another reply may have landed since this one was asked for.
        parts = [
            (run, part)
            for reply in replies
            for run, part in zip(reply.runs, reply.parts, strict=True)
            if self._known_from[run].max() <= number
        ]
        parts.sort(key=lambda both: both[0].start)
        for run, _ in parts:
            self._known_from[run] = self._pool.round
        if parts:
            pending.step.land(parts, last=last)
        elif last:
            pending.step.cancel()
        return [run for run, _ in parts]
