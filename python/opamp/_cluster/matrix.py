"""The workers' rows as one matrix on rank 0, on which the one-machine jobs run unchanged."""

import math
from collections.abc import Iterator

import numpy as np

from opamp._cluster.members import Member
from opamp._cluster.messages import Kind
from opamp._cluster.pool import WorkerPool
from opamp._cluster.steps import Steps
from opamp._matrices.interface import Matrix
from opamp._matrices.low_rank import LowRank
from opamp._matrices.stepping import Landed, Stepper
from opamp._support.types import Floats, Rows


class ClusterMatrix(Matrix):
    """Products wait for every row, and passes of the recursion for nobody."""

    def __init__(self, pool: WorkerPool, deadline: float | None, max_passes: float | None) -> None:
        self.shape, self.vector_cost = (pool.size, pool.size), pool.vector_cost
        self._pool, self._deadline = pool, deadline
        # A pass leaves room for the replies under way, and for the product that measures its end.
        self._most_rows = math.inf if max_passes is None else (max_passes - 1.5) * pool.size
        self._steps: Steps | None = None
        measures = np.empty((2, pool.size))
        for run, part in self._gather("measure", np.empty(0)):
            measures[:, run] = part
        self._diagonal, self._norms = (None if np.isnan(row).any() else row for row in measures)

    def diagonal(self) -> Floats | None:
        return self._diagonal

    def row_squared_norms(self) -> Floats | None:
        return self._norms

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        if self._steps is not None:
            self._steps.abandon()
        by_columns = self._pool.file is not None and self._pool.file.transposed
        products = np.zeros_like(vectors)
        for run, part in self._gather("whole", vectors):
            with np.errstate(over="ignore", invalid="ignore"):
                products[:, slice(None) if by_columns else run] += part
        return np.ascontiguousarray(products[:, rows])

    def run_pass(self, recursion: Stepper, updates: tuple[LowRank, ...] = ()) -> Iterator[Landed]:
        """Launch and land steps until every row is new. Late replies carry over to the next."""
        if self._steps is None or self._steps.recursion is not recursion:
            self._steps = Steps(self._pool, recursion, self._deadline, updates)
        return self._steps.run_pass(self._most_rows)

    def _gather(self, kind: Kind, vectors: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield runs of rows with their results, each row exactly once."""
        pool = self._pool
        missing, count = np.ones(pool.size, bool), pool.size
        began, layout, freed = pool.clock, -1, list[Member]()
        while count:
            candidates = freed if layout == pool.layout else pool.active
            layout, freed = pool.layout, []
            tasks = {
                member: runs
                for member in candidates
                if member.idle and (runs := _runs_within(member.held, missing))
            }
            if tasks:
                pool.assign(tasks, kind, vectors)
            for reply in pool.wait(pool.clock - began):
                freed.append(reply.member)
                for run, part in zip(reply.runs, reply.parts, strict=True):
                    if reply.round == pool.round and missing[run].all():
                        missing[run], count = False, count - (run.stop - run.start)
                        yield run, part
        pool.round += 1


def _runs_within(held: list[slice], wanted: np.ndarray) -> list[slice]:
    """Return the unbroken runs of wanted rows among those held."""
    runs = []
    for run in held:
        edges = run.start + np.flatnonzero(np.diff(wanted[run], prepend=False, append=False))
        runs += [slice(begin, end) for begin, end in edges.reshape(-1, 2).tolist()]
    return runs
