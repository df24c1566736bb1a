"""The workers' rows as one table on rank 0, on which the one-machine jobs run unchanged."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

import numpy as np

from opamp._cluster.pool import WorkerPool
from opamp._cluster.rows import ClusterRows
from opamp._cluster.table_pieces import Piece
from opamp._cluster.table_rows import ClusterOperator
from opamp._cluster.tasks import CachedView, Task, add
from opamp._matrices.labels import SiteLabels, check_alleles
from opamp._support.types import Floats, Indices
from opamp._tables.copies import repays_copy
from opamp._tables.dense import count_sampled
from opamp._tables.interface import (
    Arrays,
    ColumnSums,
    Copy,
    LowPrecision,
    Standardisation,
    Table,
    Test,
    Totals,
    merge_column_sums,
)
from opamp._tables.operators import RowOperator


@dataclass(frozen=True)
class _Copies:
    """Stands for the narrow copies that the workers pack."""

    seed: int


class ClusterTable(Table):
    """It holds no entry. With `pieces`, it is what that recipe makes of the workers' rows."""

    is_distributed = True

    def __init__(self, rows: ClusterRows, pieces: CachedView | None = None) -> None:
        pool = rows.pool
        self._rows, self._unsummed, self._pieces = rows, pieces, pieces
        self.by_features = pool.traits[0].by_features
        self.shape = (pool.width, pool.size) if self.by_features else (pool.size, pool.width)
        self.seconds = sum(traits.seconds for traits in pool.traits)
        self.vector_cost = pool.vector_cost
        self.is_dense = all(traits.is_dense for traits in pool.traits)
        if pool.file is None:
            self.column_labels = _common_labels(pool)
        else:
            self.row_labels = pool.file.loaded.row_labels
            self.column_labels = pool.file.loaded.column_labels

    def column_sums(self, shift_and_scale: Floats, *, gaps: bool, copy: Copy | None) -> ColumnSums:
        seed = None if copy is None else copy.seed
        # A piece that changes hands is tallied anew, which also packs its copy.
        self._pieces = CachedView(
            methodcaller("with_column_sums", shift_and_scale, gaps=gaps, seed=seed), self._unsummed
        )
        task = Task(methodcaller("report_column_sums"), passes=1, merge=merge_column_sums)
        along, rest = self._rows.gather(self._pieces, task)
        return ColumnSums(*(rest if along is None else along))

    def operator(self, how: Standardisation) -> RowOperator:
        return self._operator(methodcaller("operator", how), self._pieces)

    def squared(self, how: Standardisation) -> RowOperator:
        return self._operator(methodcaller("squared", how), self._pieces)

    def gaps(self) -> RowOperator:
        return self._operator(methodcaller("gaps"), self._pieces)

    def block(self, samples: slice, features: slice) -> Floats:
        return self._entries(samples, np.arange(samples.start, samples.stop), features)

    def sample(self, stream: np.random.Generator) -> Floats | None:
        if not any(traits.is_dense for traits in self._rows.pool.traits):
            return None
        count, everything = count_sampled(self.shape), slice(0, self.shape[1])
        chosen = np.sort(stream.choice(self.shape[0], count, replace=False))
        return self._entries(chosen, chosen, everything)

    def allocate_copy(self, seed: int) -> Copy | None:
        pool = self._rows.pool
        if not repays_copy(pool.size, pool.width):
            return None
        return _Copies(seed) if pool.can_copy(bytes_per_entry=1) else None

    def low_precision(self, how: Standardisation, share: float = 1.0) -> LowPrecision | None:
        return self._low_precision_rows(how, None)

    def low_precision_copy(
        self, copy: Copy, shift_and_scale: Floats, how: Standardisation
    ) -> LowPrecision | None:
        return self._low_precision_rows(how, shift_and_scale)

    def find(self, test: Test) -> tuple[int, int] | None:
        task = Task(methodcaller("find", test), merge=min)
        place: tuple[int, int] | None = self._rows.gather(self._pieces, task).rest
        return place

    def map_reduce(
        self,
        work: Callable[..., Totals],
        by_sample: Arrays,
        by_feature: Arrays,
        merge: Callable[[Any, Any], Any] | None = None,
    ) -> Totals:
        along, across = (by_feature, by_sample) if self.by_features else (by_sample, by_feature)
        task = Task(partial(Piece.totals, work=work, across=across), 1, merge or add)
        done = self._rows.gather(self._pieces, task, **along)
        return Totals(done.rest, done.along) if self.by_features else Totals(*done)

    def map_parts(self, work: Callable[..., Table], by_sample: Arrays, by_feature: Arrays) -> Table:
        along, across = (by_feature, by_sample) if self.by_features else (by_sample, by_feature)
        view = CachedView(methodcaller("map_parts", work, across, along), self._pieces)
        return ClusterTable(self._rows, view)

    def has_room(self, bytes_per_entry: int) -> bool:
        return self._rows.pool.has_room(bytes_per_entry)

    def _operator(
        self, make: Callable[[Any], RowOperator], parent: CachedView | None
    ) -> RowOperator:
        return ClusterOperator(self._rows, CachedView(make, parent))

    def _low_precision_rows(
        self, how: Standardisation, shift_and_scale: Floats | None
    ) -> LowPrecision | None:
        low_precision = CachedView(
            methodcaller("low_precision_rows", how, shift_and_scale), self._pieces
        )
        task = Task(methodcaller("describe"), merge=np.maximum)
        row_errors, (rounding, vector_cost) = self._rows.gather(low_precision, task)
        if not rounding:
            return None
        assert row_errors is not None
        column_errors = np.zeros(self.stored_shape[1])
        if shift_and_scale is not None:
            of_features = how.multipliers / shift_and_scale[1]
            column_errors += 1 if self.by_features else of_features
            row_errors *= of_features if self.by_features else 1
        rows = self._operator(attrgetter("rows"), low_precision)
        return LowPrecision(rows, row_errors, column_errors, float(rounding), float(vector_cost))

    def _entries(self, samples: Indices | slice, indices: Indices, features: slice) -> Floats:
        entries = np.empty((len(indices), features.stop - features.start))
        task = Task(methodcaller("entries", samples, features))
        for row, column, block in self._rows.gather(self._pieces, task).rest:
            top, left = int(np.searchsorted(indices, row)), column - features.start
            entries[top : top + len(block), left : left + block.shape[1]] = block
        return entries


def _common_labels(pool: WorkerPool) -> Sequence[Hashable] | None:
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
