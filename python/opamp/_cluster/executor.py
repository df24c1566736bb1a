"""The executor whose chunks lie on the workers, on which the one-machine jobs run unchanged."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from opamp._cluster.cached_view import CachedView
from opamp._cluster.pool import WorkerPool
from opamp._cluster.rows import ClusterRows
from opamp._matrices.labels import Labels, SiteLabels, check_alleles
from opamp._support.passes import PassCounter
from opamp._tables.chunked import ChunkedTable
from opamp._tables.executor import ByRow, Executor, Made, Part, Subject, TableStep, Task
from opamp._tables.operators import Products, RowOperator
from opamp._tables.table_operator import multiply_rows


class ClusterExecutor(Executor[Subject]):
    """Its subjects are what `view` makes of the workers' pieces. The workers keep them all."""

    def __init__(self, rows: ClusterRows, view: CachedView | None, counter: PassCounter) -> None:
        self._rows, self._view, self.counter = rows, view, counter
        self.stored_shape = (rows.pool.size, rows.pool.width)

    def map(self, make: Callable[[Subject], Made], *, keep: bool = False) -> Executor[Made]:
        return ClusterExecutor(self._rows, CachedView(make, self._view), self.counter)

    def has_room(self, bytes_per_entry: int) -> bool:
        return self._rows.pool.has_room(bytes_per_entry)

    def _gather(self, task: Task, by_row: ByRow) -> Part:
        return self._rows.gather(self._view, task, **by_row)

    def _sweep(
        self: ClusterExecutor[RowOperator], launch: Callable[[], TableStep], blocks: list[slice]
    ) -> float:
        """The workers' sub-blocks stand in for `blocks`, and late ones carry over."""
        return self._rows.run_pass(self._view, launch, lambda runs: _ClusterTableStep(launch()))


def cluster_table(rows: ClusterRows) -> ChunkedTable:
    """Return the workers' rows as one table, which holds no entry here."""
    pool = rows.pool
    parts = [traits.table for traits in pool.traits if traits.table is not None]
    by_features = pool.traits[0].by_features
    in_float32 = [part.float32_vector_cost for part in parts if part.float32_vector_cost]
    traits = dataclasses.replace(
        parts[0],
        shape=(pool.width, pool.size) if by_features else (pool.size, pool.width),
        by_features=by_features,
        seconds=sum(part.seconds for part in parts),
        vector_cost=pool.vector_cost,
        is_dense=any(part.is_dense for part in parts),
        float32_vector_cost=max(in_float32, default=None),
        gram_seconds=None,
        is_whole=False,
        is_distributed=True,
    )
    pieces = ClusterExecutor[Any](rows, None, PassCounter())
    if pool.file is None:
        return ChunkedTable(pieces, traits, None, _common_labels(pool))
    return ChunkedTable(pieces, traits, pool.file.loaded.row_labels, pool.file.loaded.column_labels)


class _ClusterTableStep:
    def __init__(self, step: TableStep) -> None:
        self._step = step
        work = partial(multiply_rows, vectors=step.vectors, forward=True, transposed=True)
        self.task = Task(work, passes=1)

    def by_row(self, run: slice) -> ByRow:
        return {"offsets": self._step.offsets(run)}

    def land(self, parts: list[tuple[slice, Part]], *, last: bool) -> None:
        for run, (forward, transposed) in parts:
            assert forward is not None
            self._step.land(run, Products(forward, transposed))

    def cancel(self) -> None:
        """A table's step holds nothing open."""


def _common_labels(pool: WorkerPool) -> Labels:
    """Return the columns' names, on which the workers that have any must agree."""
    named = [
        (member.rank, member.hello.traits.column_labels)
        for member in pool.active
        if member.hello and member.hello.traits.column_labels is not None
    ]
    for rank, labels in named[1:]:
        for index, (first, own) in enumerate(zip(named[0][1], labels, strict=True)):
            if repr(first) != repr(own) and first != own:
                raise ValueError(
                    f"table must have the same columns on every worker, but column {index} is "
                    f"{first!r} on rank {named[0][0]} and {own!r} on rank {rank}"
                )
    genotyped = [(rank, labels) for rank, labels in named if isinstance(labels, SiteLabels)]
    for rank, labels in genotyped[1:]:
        files = (f"rank {genotyped[0][0]}'s file", f"rank {rank}'s")
        check_alleles(genotyped[0][1], labels, None, files)
    return named[0][1] if named else None
