"""A table's rows on one rank: samples of its own, or some of what a shared file stores as rows."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from opamp import _core
from opamp._cluster.members import height, sub_blocks_of
from opamp._cluster.messages import Traits
from opamp._cluster.sources import SharedFile, Source, SourceKind
from opamp._cluster.tasks import Part, on_rows
from opamp._files.load_table import read_table_file
from opamp._jobs.log_normalize import log_normalize
from opamp._matrices.labels import frozen
from opamp._support.progress import progress_bar
from opamp._support.seeds import rounding_key
from opamp._support.types import Floats, Indices
from opamp._tables.adapt import as_table
from opamp._tables.copies import ERROR_IN_STEPS, SHORTEST_COPIED_ROW
from opamp._tables.interface import Arrays, ColumnSums, Standardisation, Test, Totals
from opamp._tables.local import LocalTable
from opamp._tables.operators import RowOperator, TransposedOperator

# Each step sends and returns whole vectors, which costs as much as reading a thousand rows.
_SUB_BLOCKS = 4
# Genotypes come four to a byte.
_GRAIN = 4
# A piece is about 128 MB of a dense table, which even a slow disk yields within a few seconds.
# Each also costs some reads of the vectors, and so has many rows however long they are.
_PIECE_SECONDS, _FEWEST_PIECE_ROWS = 5e-3, 1024


@dataclass(frozen=True)
class LowPrecisionRows:
    """A piece's quickest rows, with their errors as in `LowPrecision`."""

    rows: RowOperator
    row_errors: Floats
    rounding: float = 0.0
    vector_cost: float = 0.0

    def describe(self) -> Part:
        """Return the rows' errors, and the other two figures."""
        return Part(self.row_errors, np.array([self.rounding, self.vector_cost]))


@dataclass(frozen=True)
class Piece:
    """Those `rows` of a whole table's `length`, which are features if it lies `by_features`.

    The piece itself may lie the other way. What is given for each feature covers the whole table.
    """

    table: LocalTable
    rows: slice
    length: int
    by_features: bool
    copy: _core.NarrowTable | None = None
    column_sums: ColumnSums | None = None

    @property
    def _features(self) -> slice:
        return self.rows if self.by_features else slice(0, self.table.shape[1])

    @property
    def _samples(self) -> slice:
        return slice(0, self.table.shape[0]) if self.by_features else self.rows

    def with_column_sums(self, shift_and_scale: Floats, *, gaps: bool, seed: int | None) -> Piece:
        """Read the piece, and with a `seed` pack a narrow copy of it."""
        table, copy = self.table, None
        if seed is not None and table.is_dense and table.stored_shape[1] >= SHORTEST_COPIED_ROW:
            copy = _core.NarrowTable(*table.stored_shape, rounding_key(seed + self.rows.start))
        column_sums = table.column_sums(
            np.ascontiguousarray(shift_and_scale[:, self._features]), gaps=gaps, copy=copy
        )
        return dataclasses.replace(self, copy=copy, column_sums=column_sums)

    def report_column_sums(self) -> Part:
        """Return what `with_column_sums` has found."""
        return (
            Part(np.array(self.column_sums))
            if self.by_features
            else Part(rest=np.array(self.column_sums))
        )

    def operator(self, how: Standardisation) -> RowOperator:
        """As `Table.operator`."""
        return self._laid(self.table.operator(how.of(self._features)))

    def squared(self, how: Standardisation) -> RowOperator:
        """As `Table.squared`."""
        return self._laid(self.table.squared(how.of(self._features)))

    def gaps(self) -> RowOperator:
        """As `Table.gaps`."""
        return self._laid(self.table.gaps())

    def low_precision_rows(
        self, how: Standardisation, shift_and_scale: Floats | None
    ) -> LowPrecisionRows:
        """Return the copy packed with `shift_and_scale`, or else the table's low-precision form."""
        own, low_precision, steps = how.of(self._features), None, np.zeros(height(self.rows))
        if shift_and_scale is None:
            low_precision = self.table.low_precision(own, len(steps) / self.length)
        elif self.copy is not None:
            low_precision = self.table.low_precision_copy(
                self.copy, shift_and_scale[:, self._features], own
            )
            aligned = self.table.by_features == self.by_features
            steps[:] = self.copy.steps() if aligned else self.copy.steps().max()
        if low_precision is None:
            return LowPrecisionRows(self.operator(how), steps)
        errors = ERROR_IN_STEPS * steps
        return LowPrecisionRows(
            self._laid(low_precision.rows),
            errors,
            low_precision.rounding,
            low_precision.vector_cost,
        )

    def entries(self, samples: Indices | slice, features: slice) -> Part:
        """Return those that it has of some entries, as a list with their first row and column."""
        columns = _overlap(features, self._features)
        if isinstance(samples, slice):
            runs = [_overlap(samples, self._samples)]
        else:
            runs = [_overlap(slice(at, at + 1), self._samples) for at in samples.tolist()]
        top, left = self._samples.start, self._features.start
        return Part(
            rest=[
                (top + run.start, left + columns.start, self.table.block(run, columns))
                for run in runs
                if run.start < run.stop and columns.start < columns.stop
            ]
        )

    def find(self, test: Test) -> Part:
        """Return the place in the whole table of its first entry that passes `test`."""
        if (place := self.table.find(test)) is None:
            return Part()
        return Part(rest=(self._samples.start + place[0], self._features.start + place[1]))

    def totals(self, work: Callable[..., Totals], across: Arrays, **along: Any) -> Part:
        """Do the `work` of `Table.map_reduce`."""
        by_sample, by_feature = work(self.table, **across, **along)
        return Part(by_feature, by_sample) if self.by_features else Part(by_sample, by_feature)

    def map_parts(self, work: Callable[..., LocalTable], across: Arrays, along: Arrays) -> Piece:
        """Do the `work` of `Table.map_parts`."""
        table = work(self.table, **across, **on_rows(along, self.rows))
        return Piece(table, self.rows, self.length, self.by_features)

    def _laid(self, rows: RowOperator) -> RowOperator:
        return rows if self.table.by_features == self.by_features else TransposedOperator(rows)


def _overlap(wanted: slice, own: slice) -> slice:
    """Return the common part, numbered from the start of `own`."""
    return slice(max(wanted.start, own.start) - own.start, min(wanted.stop, own.stop) - own.start)


def products(
    rows: RowOperator,
    vectors: Floats | None,
    *,
    forward: bool,
    transposed: bool,
    offsets: Floats | None = None,
    scales: Floats | None = None,
) -> Part:
    """Read a piece once, with each row times its scale."""
    if scales is not None:
        rows = rows.scaled(scales, np.ones(rows.shape[1]))
    return Part(
        *rows.products(rows.all_rows, vectors, offsets, forward=forward, transposed=transposed)
    )


class _TableSource(Source):
    def __init__(self, table: LocalTable, *, by_features: bool, labelled: bool) -> None:
        super().__init__()
        self._table, self._by_features = table, by_features
        shape = (table.shape[1], table.shape[0]) if by_features else table.shape
        labels = frozen(table.column_labels) if labelled else None
        self.traits = Traits(
            shape, table.vector_cost, True, table.is_dense, by_features, table.seconds, labels
        )

    def _cut(self, rows: slice, first: int, length: int) -> Iterator[tuple[slice, Piece]]:
        traits, by_features = self.traits, self._by_features
        most = max(int(traits.shape[0] * _PIECE_SECONDS / traits.seconds), _FEWEST_PIECE_ROWS)
        for part in sub_blocks_of(rows, -(-height(rows) // most), _GRAIN):
            own = slice(part.start - first, part.stop - first)
            table = self._table.part(own, of_features=by_features)
            yield part, Piece(table, part, length, by_features)


class OwnSamples(_TableSource):
    """The block that a worker brought."""

    def __init__(self, table: object) -> None:
        super().__init__(as_table(table, may_lack_rows=True), by_features=False, labelled=True)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        return self._cut(rows, first_held, size)


class FileTable(_TableSource):
    """A shared file. Of a `.npy` or a `.bed` only the rows held are read; others are read whole."""

    def __init__(self, file: SharedFile) -> None:
        with progress_bar("reading", shown=file.progress) as report:
            options = (file.format, file.key, file.transpose)
            loaded, self.notices = read_table_file(file.path, *options, report)
        self.loaded = log_normalize(loaded) if file.log_normalize else loaded
        table = as_table(self.loaded)
        super().__init__(table, by_features=table.by_features, labelled=False)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, Piece]]:
        return self._cut(rows, 0, size)


TABLE = SourceKind(
    "table", OwnSamples, FileTable, is_square=False, sub_blocks=lambda _: _SUB_BLOCKS, grain=_GRAIN
)
