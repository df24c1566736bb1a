"""The workers' rows as one matrix on rank 0, on which the one-machine jobs run unchanged."""

import math
from collections.abc import Iterator

import numpy as np

from opamp._cluster.members import Member
from opamp._cluster.messages import Kind
from opamp._cluster.pool import WorkerPool
from opamp._cluster.steps import Offset, Steps
from opamp._iterators.passes import Landed
from opamp._iterators.recursion import Recursion
from opamp._matrices.foreign import TrustedMatrix
from opamp._matrices.modularity import Modularity
from opamp._matrices.survey import survey
from opamp._support.types import Floats, Indices, Rows
from opamp._support.vectors import dot


class ClusterMatrix(TrustedMatrix):
    """Products wait for every row, and passes of the recursion for nobody."""

    def __init__(self, pool: WorkerPool, deadline: float | None, max_passes: float | None) -> None:
        self.shape = (pool.size, pool.size)
        self._pool, self._deadline = pool, deadline
        # A pass leaves room for the replies under way, and for the product that measures its end.
        self._most_rows = math.inf if max_passes is None else (max_passes - 1.5) * pool.size
        self._steps: Steps | None = None
        measures = np.empty((2, pool.size))
        for run, part in self._gather("measure", np.empty(0)):
            measures[:, run] = part
        self._offers = dict(zip(("diagonal", "row_squared_norms"), measures, strict=True))

    def offered(self, name: str) -> Floats | None:
        """Return the "diagonal" or the "row_squared_norms", if every worker knew its part."""
        offer = self._offers[name]
        return None if np.isnan(offer).any() else offer.copy()

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return those rows of the whole product, from the entries as they are stored."""
        if self._steps is not None:
            self._steps.abandon()
        by_columns = self._pool.file is not None and self._pool.file.transposed
        product = np.zeros(self.shape[0])
        vector = np.ascontiguousarray(vector, np.float64)
        for run, part in self._gather("columns" if by_columns else "rows", vector):
            with np.errstate(over="ignore", invalid="ignore"):
                product[slice(None) if by_columns else run] += part
        return product[rows]

    def run_pass(self, recursion: Recursion, offset: Offset | None = None) -> Iterator[Landed]:
        """Launch and land steps until every row is new. Late replies carry over to the next."""
        if self._steps is None or self._steps.recursion is not recursion:
            self._steps = Steps(self._pool, recursion, self._deadline, offset)
        return self._steps.run_pass(self._most_rows)

    def _gather(self, kind: Kind, vector: Floats) -> Iterator[tuple[slice, Floats]]:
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
                pool.assign(tasks, kind, vector)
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


class ClusterModularity(Modularity):
    """The modularity of the workers' adjacency matrix. Rank 0 subtracts the degrees' part."""

    def __init__(self, adjacency: ClusterMatrix) -> None:
        survey(adjacency)
        super().__init__(adjacency)
        self._cluster = adjacency

    def run_pass(self, recursion: Recursion) -> Iterator[Landed]:
        """Launch and land steps until every row is new."""
        return self._cluster.run_pass(recursion, self._expected_edges)

    def _expected_edges(self, vector: Floats, rows: Indices) -> Floats:
        return self._degrees[rows] * dot(self._shares, vector)
