"""The executor whose chunks lie on the workers, on which the one-machine jobs run unchanged."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from opamp._cluster.cached_view import CachedView
from opamp._cluster.gathering import gather
from opamp._cluster.pool import WorkerPool
from opamp._cluster.steps import ClusterStep, Steps
from opamp._matrices.labels import Labels, SiteLabels, check_alleles
from opamp._support.types import Floats
from opamp._tables.chunked import ChunkedTable
from opamp._tables.executor import ByRow, Executor, Made, Part, Subject, TableStep, Task
from opamp._tables.operators import Products, RowOperator
from opamp._tables.table_operator import multiply_rows
from opamp._tables.traits import Traits

# A sweep leaves this much of `max_passes` for outstanding replies and the final residuals.
_RESERVED_PASSES = 1.5


class ClusterExecutor(Executor[Subject]):
    """Runs tasks on the workers' pieces of a matrix or a table, or on a cached view of them.

    `gather` waits for every row. The steps of a sweep wait only until the `deadline`.
    """

    def __init__(self, pool: WorkerPool, deadline: float | None, max_passes: float | None) -> None:
        self.pool, self.counter, self.stored_shape = pool, pool.counter, (pool.size, pool.width)
        self._deadline = deadline
        self._most_passes = math.inf if max_passes is None else max_passes - _RESERVED_PASSES
        self._view: CachedView | None = None
        self._row_scales: Floats | None = None
        #: The latest recursion's steps, by its view and itself. Mapped executors share this.
        self._running: dict[tuple[CachedView | None, object], Steps] = {}

    def map(self, make: Callable[[Subject], Made], *, keep: bool = False) -> ClusterExecutor[Made]:
        mapped: ClusterExecutor[Any] = copy.copy(self)
        mapped._view = CachedView(make, self._view)
        return mapped

    def has_room(self, bytes_per_entry: int) -> bool:
        return self.pool.has_room(bytes_per_entry)

    def gather(self, task: Task, **by_row: Any) -> Part:
        self._abandon_steps()
        if self._row_scales is not None:
            task = dataclasses.replace(task, work=partial(_on_scaled_rows, task.work))
            by_row["scales"] = self._row_scales
        return gather(self.pool, self._view, task, by_row)

    def scaled(
        self: ClusterExecutor[RowOperator], by_row: Floats, by_column: Floats
    ) -> Executor[RowOperator]:
        """The rows' factors go with each task, since a view would send every worker all of them."""
        scaled = self.map(partial(_scale_columns, by_column=by_column))
        scaled._row_scales = by_row if self._row_scales is None else by_row * self._row_scales
        return scaled

    def sweep(
        self: ClusterExecutor[RowOperator], launch: Callable[[], TableStep], blocks: list[slice]
    ) -> None:
        """The workers' sub-blocks replace `blocks`."""
        assert self._row_scales is None, "sweeps read the rows as they were standardised"
        self.run_pass(launch, lambda runs: _ClusterTableStep(launch()))

    def run_pass(
        self, recursion: object, launch: Callable[[list[slice]], ClusterStep], stride: int = 1
    ) -> float:
        """Run `Steps` for a pass. Late replies carry over to the same `recursion`'s next pass."""
        if (key := (self._view, recursion)) not in self._running:
            self._abandon_steps()
            self._running.clear()
            self._running[key] = Steps(self.pool, self._view, launch, self._deadline, stride)
        return self._running[key].run_pass(self._most_passes)

    def _abandon_steps(self) -> None:
        for steps in self._running.values():
            steps.abandon()


def cluster_table(pieces: ClusterExecutor[Any]) -> ChunkedTable:
    """Return the workers' rows as one table, with no entries on this rank."""
    pool = pieces.pool
    parts = [traits for traits in pool.traits if isinstance(traits, Traits)]
    in_float32 = [part.float32_vector_cost for part in parts if part.float32_vector_cost]
    traits = dataclasses.replace(
        parts[0],
        shape=(pool.width, pool.size) if parts[0].by_features else (pool.size, pool.width),
        seconds=sum(part.seconds for part in parts),
        vector_cost=pool.vector_cost,
        is_dense=any(part.is_dense for part in parts),
        float32_vector_cost=max(in_float32, default=None),
        gram_seconds=None,
        is_whole=False,
        is_distributed=True,
    )
    if pool.file is None:
        return ChunkedTable(pieces, traits, None, _common_labels(pool))
    return ChunkedTable(pieces, traits, pool.file.row_labels, pool.file.column_labels)


def _scale_columns(rows: RowOperator, by_column: Floats) -> RowOperator:
    return rows.scaled(np.ones(rows.shape[0]), by_column)


def _on_scaled_rows(
    work: Callable[..., Part], rows: RowOperator, scales: Floats, **by_row: Any
) -> Part:
    return work(rows.scaled(scales, np.ones(rows.shape[1])), **by_row)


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
        """A table's step has no state to release."""


def _common_labels(pool: WorkerPool) -> Labels:
    """Return the columns' names, on which the workers that have any must agree."""
    named = [
        (member.rank, member.hello.column_labels)
        for member in pool.active
        if member.hello and member.hello.column_labels is not None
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
