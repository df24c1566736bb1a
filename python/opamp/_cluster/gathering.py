"""Run a task on every row exactly once, whoever holds it by then."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from opamp._cluster.cached_view import CachedView
from opamp._cluster.members import Member, height
from opamp._cluster.pool import WorkerPool
from opamp._tables.executor import ByRow, Part, Task, on_rows


def gather(pool: WorkerPool, subject: CachedView | None, task: Task, by_row: ByRow) -> Part:
    """Return the joined results of all the rows."""
    return task.join(_parts(pool, subject, task, by_row), pool.size)


def _parts(
    pool: WorkerPool, subject: CachedView | None, task: Task, by_row: ByRow
) -> Iterator[tuple[slice, Part]]:
    progress = _Progress(pool)
    began, layout, freed = pool.clock, -1, list[Member]()
    while progress.unfinished:
        candidates = freed if layout == pool.layout else pool.active
        layout, freed = pool.layout, []
        assignments = {
            member: runs
            for member in candidates
            if member.idle and (runs := [run for run in member.held if progress.lacks(run)])
        }
        if assignments:
            pool.assign(assignments, subject, task, lambda run: on_rows(by_row, run))
        for reply in pool.wait(pool.clock - began):
            freed.append(reply.member)
            if reply.round == pool.round:
                for run, part in zip(reply.runs, reply.parts, strict=True):
                    yield from progress.take(run, part)
    pool.round += 1


class _Progress:
    """A sum cannot be split, so a worker's own rows are accepted once replies tile them exactly."""

    def __init__(self, pool: WorkerPool) -> None:
        owns = [member.own for member in pool.workers if height(member.own)]
        self._owns, self._stops = owns, np.array([own.stop for own in owns])
        #: For each unfinished worker's rows: the parts that have come, by their start and stop.
        self.unfinished: dict[int, dict[int, dict[int, Part]]] = {
            index: {} for index in range(len(owns))
        }

    def lacks(self, run: slice) -> bool:
        parts = self.unfinished.get(self._owner(run))
        return parts is not None and run.stop not in parts.get(run.start, ())

    def take(self, run: slice, part: Part) -> list[tuple[slice, Part]]:
        """Note a part, and return those with which it finishes some worker's rows."""
        if (parts := self.unfinished.get(owner := self._owner(run))) is None:
            return []
        parts.setdefault(run.start, {})[run.stop] = part
        covers: dict[int, list[tuple[slice, Part]]] = {self._owns[owner].start: []}
        for start in sorted(parts):
            for stop, found in parts[start].items() if start in covers else ():
                covers[stop] = [*covers[start], (slice(start, stop), found)]
        if cover := covers.get(self._owns[owner].stop, []):
            del self.unfinished[owner]
        return cover

    def _owner(self, run: slice) -> int:
        return int(np.searchsorted(self._stops, run.start, side="right"))
