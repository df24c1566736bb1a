"""Steps of the recursion that go ahead without the workers who are late."""

import dataclasses
import math
import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opamp._cluster.members import Member, cut, height
from opamp._cluster.pool import Reply, WorkerPool
from opamp._matrices.low_rank import LowRank
from opamp._matrices.stepping import Landed, Request, Stepper
from opamp._support.rows import row_indices
from opamp._support.types import Indices

# Every step sends each worker the whole vector. With many workers that outweighs the tenth of the
# passes which finer sub-blocks save.
_SUB_BLOCKS, _MANY_WORKERS, _SUB_BLOCKS_OF_MANY = 8, 9, 4
# The default deadline is this many times the median of the recent replies, and a little more
# for the polling.
_DEADLINE_IN_REPLIES, _DEADLINE_MARGIN = 1.25, 3e-4
# This many passes ahead of a slow worker, the others have drawn all there is from its old values.
_LONGEST_LEAD = 3


@dataclass
class _PendingStep:
    """A launched step, and how many of its replies are still to come."""

    request: Request
    awaited: int


class Steps:
    """Drives one recursion. All the tasks of a step share its estimate and its correction."""

    def __init__(
        self,
        pool: WorkerPool,
        recursion: Stepper,
        deadline: float | None,
        updates: tuple[LowRank, ...],
    ) -> None:
        self._pool, self.recursion, self._deadline, self._updates = (
            pool,
            recursion,
            deadline,
            updates,
        )
        self._pending: dict[int, _PendingStep] = {}
        many = len(pool.workers) >= _MANY_WORKERS
        self._sub_blocks = _SUB_BLOCKS_OF_MANY if many else _SUB_BLOCKS
        self._turns: Counter[int] = Counter()
        #: The round that each row's value comes from.
        self._rounds = np.full(pool.size, -1)
        self._times: deque[float] = deque(maxlen=max(16, 4 * len(pool.workers)))

    def run_pass(self, most_rows: float) -> Iterator[Landed]:
        """Step until every row is new, or the pool has multiplied `most_rows` in all.

        Fast workers go round again meanwhile. Were a pass just any n rows, those of a slow worker
        would stand still in it, and the run would look converged.
        """
        pool = self._pool
        stale, before = np.ones(pool.size, bool), pool.rows_multiplied
        while stale.any() and (stale.all() or pool.rows_multiplied < most_rows):
            ready = [member for member in pool.active if member.idle]
            far_ahead = pool.rows_multiplied - before > _LONGEST_LEAD * pool.size
            if far_ahead and not any(stale[run].any() for member in ready for run in member.held):
                ready = []
            if ready:
                self._launch(ready)
            by_round = defaultdict(list)
            for reply in self._collect(len(ready)):
                if reply.round in self._pending:
                    by_round[reply.round].append(reply)
            for number in sorted(by_round):
                rows, landed = self._land(number, by_round[number])
                stale[rows] = False
                yield landed

    def abandon(self) -> None:
        """Give up the replies still to come."""
        for step in self._pending.values():
            self.recursion.cancel(step.request)
        self._pending.clear()

    def _launch(self, ready: list[Member]) -> None:
        tasks = {member: self._next_sub_block(member) for member in ready}
        runs = sorted((run for runs in tasks.values() for run in runs), key=lambda run: run.start)
        request = self.recursion.launch(np.concatenate([row_indices(run) for run in runs]))
        request = dataclasses.replace(request, vectors=request.vectors.copy())
        self._pending[self._pool.round] = _PendingStep(request, len(tasks))
        self._pool.assign(tasks, "rows", request.vectors)

    def _next_sub_block(self, member: Member) -> list[slice]:
        parts = min(self._sub_blocks, max(map(height, member.held)))
        turn = self._turns[member.rank] % parts
        self._turns[member.rank] += 1
        return [piece for run in member.held if height(piece := cut(run, parts, turn))]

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

    def _land(self, number: int, replies: list[Reply]) -> tuple[Indices, Landed]:
        step = self._pending[number]
        request = step.request
        step.awaited -= len(replies)
        if step.awaited:
            # Landing closes a stamp, so the late rows get a twin that stands for the same estimate.
            step.request = self.recursion.twin(request)
        else:
            del self._pending[number]
        rows = np.concatenate([row_indices(run) for reply in replies for run in reply.runs])
        products = np.hstack([part for reply in replies for part in reply.parts])
        # Where rows changed hands, a newer reply may have landed first.
        kept = np.flatnonzero(self._rounds[rows] < number)
        kept = kept[np.argsort(rows[kept], kind="stable")]
        rows, products = rows[kept], products.take(kept, axis=1)
        if len(rows) == 0:
            self.recursion.cancel(request)
            return rows, Landed(products, products)
        for update in self._updates:
            products += update.multiply(request.vectors, rows)
        self._rounds[rows] = number
        correction = request.correction[:, np.searchsorted(row_indices(request.rows), rows)]
        self.recursion.land(
            dataclasses.replace(request, rows=rows, correction=correction), products
        )
        return rows, Landed(request.vectors.take(rows, axis=1), products)
