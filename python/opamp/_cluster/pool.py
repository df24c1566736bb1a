"""Rank 0's workers: who holds which rows, who is busy, and who has fallen silent."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opamp._cluster.cached_view import CachedView
from opamp._cluster.cores import CoreShares, ThreadLimit, own_placement
from opamp._cluster.ending import JobTracker
from opamp._cluster.errors import RankError
from opamp._cluster.members import (
    Member,
    allowed_silence,
    cut,
    height,
    lay_out_blocks,
    sub_blocks_of,
)
from opamp._cluster.messages import Answer, Assignment, Hello, MatrixTraits
from opamp._cluster.sources import RankRows, SourceKind
from opamp._support.passes import PassCounter
from opamp._tables.executor import ByRow, Part, Task
from opamp._tables.traits import Traits

# Taking over reads the rows afresh from the file, which a brief pause does not justify.
_LEAST_STALL, _STALL_IN_REPLIES, _STALL_AT_START = 1.0, 10.0, 5.0
_SECONDS_BETWEEN_CHECKS = 0.05
# Time that rank 0 spends elsewhere, or suspended, does not count as the workers' silence.
_LONGEST_TICK = 0.1
# A copy leaves as much free again, for the vectors and for rows that are taken over.
_ROOM_IN_COPIES = 2


@dataclass(frozen=True)
class Reply:
    """A finished task, the round that asked for it, and how long it took."""

    member: Member
    round: int
    runs: list[slice]
    parts: list[Part]
    seconds: float


class WorkerPool:
    """Hands out tasks and takes in replies, without ever blocking.

    Attributes
    ----------
    round
        Numbers the steps and whole products. A reply to an earlier round is late.
    layout
        Changes whenever rows change hands or a worker joins.
    active
        The members that hold rows.
    size, width
        How many rows are shared out, and their length.
    traits
        Those of the file, or of each own block that has rows.
    vector_cost
        The largest of the workers'.
    counter
        The passes that workers have made, including those whose replies came too late to be used.
    clock
        Seconds spent waiting.
    """

    def __init__(
        self,
        tracker: JobTracker,
        source_kind: SourceKind,
        file: RankRows | None,
        timeout: float | None,
        limit: ThreadLimit,
    ) -> None:
        self._tracker, self._link = tracker, tracker.link
        self._timeout, self._limit = timeout, limit
        self._source_kind, self.file = source_kind, file
        self.workers = [Member(rank) for rank in range(1, self._link.size)]
        self.active: list[Member] = []
        self.vector_cost = 1.0
        self.traits: list[Traits | MatrixTraits] = []
        self.size = self.width = self.round = self.layout = 0
        self.clock, self._checked_at, self._ticked = 0.0, 0.0, time.monotonic()
        self._placement, self._core_shares, self._cores_shared = own_placement(), CoreShares(), True
        # With a shared file and no worker left, rank 0 multiplies.
        self._rank_zero = Member(0, file.hello(source_kind.name) if file else None)
        self._replies: list[Reply] = []

    def assemble(self) -> None:
        """Learn the shape of the whole, and give each worker its rows."""
        if self.file is None:
            while not all(member.hello for member in self.workers):
                self.wait(self.clock)
            source_kind = self._source_kind
            shape = lay_out_blocks(self.workers, source_kind.name, is_square=source_kind.is_square)
            self.traits = [m.hello.traits for m in self.workers if m.hello and height(m.own)]
        else:
            shape, self.traits = self.file.traits.stored_shape, [self.file.traits]
            for index, member in enumerate(self.workers):
                member.own = cut(slice(0, shape[0]), len(self.workers), index)
        self.size, self.width = shape
        self.counter = PassCounter(self.size)
        self.vector_cost = max(traits.vector_cost for traits in self.traits)
        self._share_rows()

    def has_room(self, bytes_per_entry: int) -> bool:
        """Tell whether every node can spare so much for each entry. It waits for the workers."""
        while not all(member.hello for member in self.active):
            self.wait(self.clock)
        needs: Counter[str] = Counter()
        hellos = [(member.hello, member.held) for member in self.active if member.hello]
        for hello, held in hellos:
            needs[hello.placement.node] += sum(map(height, held)) * self.width * bytes_per_entry
        return all(
            _ROOM_IN_COPIES * needs[hello.placement.node] < hello.free_memory for hello, _ in hellos
        )

    def assign(
        self,
        assignments: dict[Member, list[slice]],
        view: CachedView | None,
        task: Task,
        by_row: Callable[[slice], ByRow],
    ) -> None:
        """Send runs of rows to idle members. They share one copy of a large task."""
        if not self._cores_shared:
            self._share_cores()
        packed, key = self._link.pack(task), None if view is None else view.key
        is_large = len(packed) > 1
        for member, runs in assignments.items():
            held = [rows for blocks in member.sub_blocks for rows in blocks]
            shares = [by_row(run) for run in runs]
            assignment = Assignment(
                None if is_large else task,
                key,
                runs,
                shares,
                held,
                self.size,
                member.threads,
                *member.update_views(view),
            )
            member.assignment, member.passes = assignment, task.passes
            member.round, member.asked_at, member.heard_at = self.round, self.clock, self.clock
            if member.rank:
                if is_large:
                    self._link.post(member.rank, packed)
                self._link.send(member.rank, assignment)
            elif self.file is not None:
                self._accept(member, self.file.perform(assignment, task, lambda: None))

    def wait(self, scale: float) -> list[Reply]:
        """Sleep for a small part of `scale` seconds, and return the replies that have come."""
        if not self._replies:
            self._link.nap(scale)
        arrived, now = self._tracker.poll(), time.monotonic()
        self.clock += min(now - self._ticked, _LONGEST_TICK)
        self._ticked = now
        for rank in self._link.moved:
            self.workers[rank - 1].heard_at = self.clock
        for rank, message in arrived:
            member = self.workers[rank - 1]
            if isinstance(message, BaseException):
                raise message
            if isinstance(message, Hello):
                self._admit(member, message)
            elif isinstance(message, Answer):
                self._accept(member, message)
        if self.clock - self._checked_at > _SECONDS_BETWEEN_CHECKS:
            self._checked_at = self.clock
            if self.file is None:
                self._check_own_rows()
            else:
                self._check_shared_rows()
        replies, self._replies = self._replies, []
        return replies

    def _admit(self, member: Member, hello: Hello) -> None:
        self._source_kind.check_joins(self.file, hello, member.rank)
        member.hello, self._cores_shared = hello, False
        self._core_shares.add(hello.placement)
        self.layout += 1

    def _accept(self, member: Member, answer: Answer) -> None:
        assignment, member.assignment = member.assignment, None
        assert assignment is not None
        seconds = self.clock - member.asked_at
        self._replies.append(Reply(member, member.round, assignment.runs, answer.parts, seconds))
        if not member.passes:
            return
        member.replies += 1
        member.late_replies += member.round != self.round
        if member.excluded_until is None:
            member.longest_reply = max(member.longest_reply, seconds)
        for run in assignment.runs:
            self.counter.add(height(run) * member.passes)
            if not member.own.start <= run.start < member.own.stop:
                member.borrowed.add((run.start, run.stop))

    def _silence(self, member: Member) -> float:
        return 0.0 if member.idle else self.clock - member.heard_at

    def _is_lost(self, member: Member) -> bool:
        silence = self._silence(member)
        if self._timeout is not None:
            return silence > self._timeout
        return silence > _LEAST_STALL and silence > allowed_silence(member, self.workers)

    def _check_own_rows(self) -> None:
        for member in self.workers:
            if member.rank in self._link.dead and (member.held or member.hello is None):
                problem, remedy = "has died", ""
            elif self._is_lost(member):
                lapse = "has not answered for" if member.hello else "has not joined the job after"
                problem = f"{lapse} {self._silence(member):.0f} s"
                remedy = "raise timeout if it is only slow, or "
            else:
                continue
            raise RankError(
                f"{member.describe()} {problem}, and no other rank has its rows; {remedy}pass the "
                "path of a shared file, whose rows the others can take over"
            )

    def _check_shared_rows(self) -> None:
        working = [member for member in self.workers if member.excluded_until is None]
        # Only a worker that keeps up shows that another is stalled, and not the file system slow.
        any_keeps_up = any(
            m.idle or (m.hello and self._silence(m) < _LEAST_STALL / 2) for m in working
        )
        times = [member.longest_reply for member in working if member.longest_reply]
        stall = max(_LEAST_STALL, _STALL_IN_REPLIES * float(np.median(times or [0.0])))
        changed = False
        for member in self.workers:
            dead = member.rank in self._link.dead
            if member.excluded_until is None:
                allowed = stall if member.replies else max(stall, _STALL_AT_START)
                if (
                    dead
                    or (any_keeps_up and self._silence(member) > allowed)
                    or self._is_lost(member)
                ):
                    # One that stalls again and again is excluded for longer each time.
                    member.excluded_until = self.clock + 4**member.stalls - 1
                    member.stalls, changed = member.stalls + 1, True
            elif member.idle and not dead and (self.clock > member.excluded_until or not working):
                member.excluded_until, changed = None, True
        if changed:
            self._share_rows()

    def _share_rows(self) -> None:
        working = [member for member in self.workers if member.excluded_until is None]
        orphaned = [member.own for member in self.workers if member.excluded_until is not None]
        for member in (*self.workers, self._rank_zero):
            member.held = []
        helpers = working or [self._rank_zero]
        most = self._source_kind.sub_blocks(len(self.workers))
        for index, member in enumerate(helpers):
            runs = [member.own, *(cut(run, len(helpers), index) for run in orphaned)]
            member.held = [run for run in runs if height(run)]
            count = most if member.hello is None or member.hello.splits_by_rows else 1
            member.sub_blocks = [
                sub_blocks_of(run, count, self._source_kind.grain) for run in member.held
            ]
        self.active = [member for member in helpers if member.held]
        self.layout += 1

    def _share_cores(self) -> None:
        for member in self.workers:
            if member.hello is not None:
                member.threads = self._core_shares.threads(member.hello.placement)
        self._limit.set(self._core_shares.threads(self._placement))
        self._cores_shared = True
