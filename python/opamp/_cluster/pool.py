"""Rank 0's workers: who holds which rows, who is busy, and who has fallen silent."""

import time
from dataclasses import dataclass

import numpy as np

from opamp._cluster.blocks import FileRows
from opamp._cluster.cores import CoreShares, ThreadLimit, own_placement
from opamp._cluster.ending import JobTracker
from opamp._cluster.errors import RankError
from opamp._cluster.members import Member, allowed_silence, cut, height, lay_out_blocks
from opamp._cluster.messages import Answer, Hello, Kind, Task
from opamp._matrices.interface import passes_for
from opamp._support.types import Floats

# Taking over reads the rows afresh from the file, which a hiccup does not justify.
_LEAST_STALL, _STALL_IN_REPLIES, _STALL_AT_START = 1.0, 10.0, 5.0
_SECONDS_BETWEEN_CHECKS = 0.05
# Time that rank 0 spends elsewhere, or suspended, is not held against the workers.
_LONGEST_TICK = 0.1


@dataclass(frozen=True)
class Reply:
    """A finished task, the round that asked for it, and how long it took."""

    member: Member
    round: int
    runs: list[slice]
    parts: list[Floats]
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
    vector_cost
        That of the workers' rows on which a further vector costs most.
    clock
        Seconds spent waiting.
    """

    def __init__(
        self, tracker: JobTracker, file: FileRows | None, timeout: float | None, limit: ThreadLimit
    ) -> None:
        self._tracker, self._link, self._timeout, self._limit = (
            tracker,
            tracker.link,
            timeout,
            limit,
        )
        self.file = file
        self.workers = [Member(rank) for rank in range(1, self._link.size)]
        self.active: list[Member] = []
        self.vector_cost = 1.0
        self.size = self.round = self.layout = self.rows_multiplied = 0
        self.clock, self._checked_at, self._ticked = 0.0, 0.0, time.monotonic()
        self._placement, self._core_shares, self._cores_shared = own_placement(), CoreShares(), True
        # With a shared file and no worker left, rank 0 multiplies.
        self._rank_zero = Member(0, Hello((0, 0), True, self._placement, 0.0))
        self._replies: list[Reply] = []

    def assemble(self) -> None:
        """Learn the matrix's shape, and give each worker its rows."""
        if self.file is None:
            while not all(member.hello for member in self.workers):
                self.wait(self.clock)
            self.size = lay_out_blocks(self.workers)
            self.vector_cost = max(m.hello.vector_cost for m in self.workers if m.hello)
        else:
            self.size, self.vector_cost = self.file.shape[0], self.file.vector_cost
            for index, member in enumerate(self.workers):
                member.own = cut(slice(0, self.size), len(self.workers), index)
        self._share_rows()

    def assign(self, tasks: dict[Member, list[slice]], kind: Kind, vectors: Floats) -> None:
        """Send runs of rows to idle members. They share one copy of the vectors."""
        if not self._cores_shared:
            self._share_cores()
        packed = self._link.pack(vectors)
        for member, runs in tasks.items():
            member.task = task = Task(kind, runs, member.held, member.threads)
            member.round, member.asked_at, member.heard_at = self.round, self.clock, self.clock
            if member.rank:
                self._link.post(member.rank, packed)
                self._link.send(member.rank, task)
            elif self.file is not None:
                self._accept(member, self.file.perform(task, vectors, lambda: None))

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
        if hello.shared != (self.file is not None):
            got = ("None", "a path") if hello.shared else ("a path", "a block of rows")
            raise ValueError(
                "matrix must be a path on every rank, or None on rank 0 and a block of rows on "
                f"the others; got {got[0]} on rank 0 and {got[1]} on rank {member.rank}"
            )
        if self.file is not None and hello.shape != self.file.shape:
            raise ValueError(
                f"matrix must be the same file on every rank, got shape {self.file.shape} on "
                f"rank 0 and {hello.shape} on rank {member.rank}"
            )
        member.hello, self._cores_shared = hello, False
        self._core_shares.add(hello.placement)
        self.layout += 1

    def _accept(self, member: Member, answer: Answer) -> None:
        task, member.task = member.task, None
        assert task is not None
        seconds = self.clock - member.asked_at
        self._replies.append(Reply(member, member.round, task.runs, answer.parts, seconds))
        if task.kind == "measure":
            return
        member.replies += 1
        member.late_replies += member.round != self.round
        if member.excluded_until is None:
            member.longest_reply = max(member.longest_reply, seconds)
        for run in task.runs:
            self.rows_multiplied += height(run) * passes_for(len(answer.parts[0]), self.vector_cost)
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
                    # One that stalls again and again sits out for longer each time.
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
        for index, member in enumerate(helpers):
            runs = [member.own, *(cut(run, len(helpers), index) for run in orphaned)]
            member.held = [run for run in runs if height(run)]
        self.active = [member for member in helpers if member.held]
        self.layout += 1

    def _share_cores(self) -> None:
        for member in self.workers:
            if member.hello is not None:
                member.threads = self._core_shares.threads(member.hello.placement)
        self._limit.set(self._core_shares.threads(self._placement))
        self._cores_shared = True
