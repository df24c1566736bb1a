"""What every rank but 0 does: run tasks until the job ends."""

import time
from collections import deque
from collections.abc import Callable

from opamp._cluster.cores import ThreadLimit
from opamp._cluster.errors import RankError, portable
from opamp._cluster.link import Link
from opamp._cluster.messages import GOODBYE, HEARTBEAT, Assignment, JobEnd
from opamp._cluster.sources import SourceKind
from opamp._tables.executor import Task

_SECONDS_BETWEEN_HEARTBEATS = 0.2
# Rank 0 may have gone on to other work, in which case it takes in the goodbye later.
_SECONDS_TO_LEAVE = 0.5


class Worker:
    """One job on one worker."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._inbox: deque[object] = deque()
        self._last_heartbeat = time.monotonic()
        #: The seconds that the last few tasks took. Polling much faster only burns a core.
        self._durations = deque([0.0], maxlen=3)

    def serve(self, source_kind: SourceKind, given: object, check: Callable[[], object]) -> JobEnd:
        """Work until rank 0 ends the job. An error here goes to rank 0, which tells everyone."""
        cause = None
        try:
            check()
            self._work(source_kind, given)
        except BaseException as error:
            cause = error
            self._link.send(0, portable(error, f"on rank {self._link.rank}: "))
        while not isinstance(end := self._next(), JobEnd):
            pass
        self._link.dead |= end.dead
        if end.error is not None:
            end.error.__cause__ = cause
        self._link.send(0, GOODBYE)
        moved_at = time.monotonic()
        while self._link.sending and (waited := time.monotonic() - moved_at) < _SECONDS_TO_LEAVE:
            self._link.nap(waited)
            self._link.poll()
            moved_at = time.monotonic() if self._link.moved else moved_at
        return end

    def _work(self, source_kind: SourceKind, given: object) -> None:
        source = source_kind.open(given)
        self._link.send(0, source.hello(source_kind.name))
        task: Task | None = None
        with ThreadLimit() as limit:
            while not isinstance(message := self._next(under_way=task is not None), JobEnd):
                if isinstance(message, Task):
                    task = message
                # Skip a task if the job's end is already queued behind it.
                elif isinstance(message, Assignment) and not self._inbox:
                    task = task or message.task
                    assert task is not None
                    limit.set(message.threads)
                    began = self._last_heartbeat = time.monotonic()
                    self._link.send(0, source.perform(message, task, self._send_heartbeat_if_due))
                    self._durations.append(time.monotonic() - began)
                    task = None
        self._inbox.append(message)

    def _send_heartbeat_if_due(self) -> None:
        if time.monotonic() - self._last_heartbeat > _SECONDS_BETWEEN_HEARTBEATS:
            self._last_heartbeat = time.monotonic()
            self._link.send(0, HEARTBEAT)
            self._fetch()

    def _fetch(self) -> None:
        self._inbox.extend(
            message for _, job, message in self._link.poll() if job == self._link.job
        )

    def _next(self, *, under_way: bool = False) -> object:
        began = time.monotonic()
        while not self._inbox:
            if 0 in self._link.dead:
                return JobEnd(error=RankError("rank 0, which coordinates the job, has died"))
            self._link.nap(max(time.monotonic() - began, 0 if under_way else min(self._durations)))
            self._fetch()
        return self._inbox.popleft()
