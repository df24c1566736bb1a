"""A chunk in its place, and the work that an executor is asked to do on it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from opamp import _core
from opamp._support.rows import count_rows, positions_of
from opamp._support.seeds import rounding_key
from opamp._support.types import Floats, Indices, Rows
from opamp._tables.chunks.chunk import Chunk, Test
from opamp._tables.executor import ByRow, Part, on_rows
from opamp._tables.low_precision import (
    SHORTEST_COPIED_ROW,
    LowPrecision,
    standardise_copy,
    with_exact_entries,
)
from opamp._tables.operators import RowOperator, TransposedOperator
from opamp._tables.standardisation import Standardisation


class Totals(NamedTuple):
    """What some entries give for each of their samples and features, on the last axis, or None."""

    by_sample: Any
    by_feature: Any


@dataclass(frozen=True)
class Place:
    """Those `samples` and `features` of a table that has `length` stored rows.

    A chunk may lie the other way than its table, as when the files of a table differ in layout.
    """

    samples: Rows
    features: Rows
    length: int
    by_features: bool

    @classmethod
    def of(cls, rows: Rows, stored_shape: tuple[int, int], *, by_features: bool) -> Place:
        """Return the place of some stored rows."""
        whole = slice(0, stored_shape[1])
        samples, features = (whole, rows) if by_features else (rows, whole)
        return cls(samples, features, stored_shape[0], by_features)

    @property
    def rows(self) -> Rows:
        return self.features if self.by_features else self.samples

    @property
    def share(self) -> float:
        return count_rows(self.rows) / self.length

    def part(self, totals: Totals) -> Part:
        """Return totals as an executor joins them."""
        return Part(*totals[::-1]) if self.by_features else Part(*totals)

    def align(self, operator: RowOperator, *, by_features: bool) -> RowOperator:
        """Return a chunk's stored rows as the table's."""
        return operator if by_features == self.by_features else TransposedOperator(operator)

    def align_errors(
        self, form: LowPrecision[RowOperator], *, by_features: bool
    ) -> LowPrecision[RowOperator]:
        """The same, with the largest column's error 1, so that chunks' errors can be merged."""
        by_row, by_column = form.row_errors, form.column_errors
        if by_features != self.by_features:
            by_row, by_column = by_column, by_row
        largest = float(by_column.max())
        return dataclasses.replace(
            form,
            operator=self.align(form.operator, by_features=by_features),
            row_errors=by_row * largest,
            column_errors=by_column / (largest or 1),
        )


@dataclass(frozen=True)
class Piece:
    """What its methods are given for each feature covers the whole table."""

    chunk: Chunk
    place: Place

    def column_sums(self, shift_and_scale: Floats, *, gaps: bool, seed: int | None) -> Summed:
        """Read the chunk, and with a `seed` pack a narrow copy of it."""
        chunk, place, copy = self.chunk, self.place, None
        traits = chunk.traits
        if seed is not None and traits.is_dense and traits.stored_shape[1] >= SHORTEST_COPIED_ROW:
            first = int(positions_of(place.rows)[0])
            copy = _core.NarrowTable(*traits.stored_shape, rounding_key(seed + first))
        own = np.ascontiguousarray(shift_and_scale[:, place.features])
        sums = np.array(chunk.column_sums(own, gaps=gaps, copy=copy))
        return Summed(place, sums, own, copy or self, traits.by_features)

    def operator(self, how: Standardisation) -> RowOperator:
        """As `Chunk.operator`."""
        return self._aligned(self.chunk.operator(how.of(self.place.features)))

    def squared(self, how: Standardisation) -> RowOperator:
        """As `Chunk.squared`."""
        return self._aligned(self.chunk.squared(how.of(self.place.features)))

    def gaps(self) -> RowOperator:
        """As `Chunk.gaps`."""
        return self._aligned(self.chunk.gaps())

    def in_float32(self, how: Standardisation) -> LowPrecision[RowOperator]:
        """As `Chunk.in_float32`, or else the exact operator, with no rounding."""
        form = self.chunk.in_float32(how.of(self.place.features), self.place.share)
        if form is None:
            return with_exact_entries(self.operator(how), 0.0, 0.0)
        return self.place.align_errors(form, by_features=self.chunk.traits.by_features)

    def entries(self, samples: Rows, features: slice) -> Part:
        """Return a list with the block that it has of these sorted ones, and its place in them."""
        (rows, own_rows), (columns, own_columns) = (
            _overlap(samples, self.place.samples),
            _overlap(features, self.place.features),
        )
        if count_rows(rows) == 0 or count_rows(columns) == 0:
            return Part(rest=[])
        return Part(rest=[(rows, columns, self.chunk.block(own_rows, own_columns))])

    def find(self, test: Test) -> Part:
        """Return the place in the whole table of its first entry that passes `test`."""
        samples, features = positions_of(self.place.samples), positions_of(self.place.features)
        places = []
        for rows, columns in self.chunk.find(test):
            if len(rows):
                first = np.lexsort((features[columns], samples[rows]))[0]
                places.append((int(samples[rows[first]]), int(features[columns[first]])))
        return Part(rest=min(places, default=None))

    def totals(self, work: Callable[..., Totals], across: ByRow, **along: Any) -> Part:
        """Do the `work` of `ChunkedTable.map_reduce`."""
        return self.place.part(work(self.chunk, **across, **along))

    def transformed(self, work: Callable[..., Chunk], across: ByRow, along: ByRow) -> Piece:
        """Do the `work` of `ChunkedTable.map_chunks`."""
        return Piece(work(self.chunk, **across, **on_rows(along, self.place.rows)), self.place)

    def cached(self) -> Piece:
        """As `Chunk.cached`."""
        return Piece(self.chunk.cached(), self.place)

    def _aligned(self, operator: RowOperator) -> RowOperator:
        return self.place.align(operator, by_features=self.chunk.traits.by_features)


@dataclass(frozen=True)
class Summed:
    """A piece's column sums, with its narrow copy or, if it has none, the piece itself."""

    place: Place
    sums: Floats
    shift_and_scale: Floats
    copy: _core.NarrowTable | Piece
    by_features: bool

    def report(self) -> Part:
        """Return the sums."""
        return self.place.part(Totals(None, self.sums.copy()))

    def low_precision(self, how: Standardisation) -> LowPrecision[RowOperator]:
        """Return the copy, standardised as it is read."""
        place, by_features = self.place, self.by_features
        if isinstance(self.copy, Piece):
            return with_exact_entries(self.copy.operator(how), 0.0, 0.0)
        own, samples = how.of(place.features), count_rows(place.samples)
        form = standardise_copy(
            self.copy, self.shift_and_scale, own, samples, by_features=by_features
        )
        return place.align_errors(form, by_features=by_features)


def _overlap(wanted: Rows, own: Rows) -> tuple[Rows, Rows]:
    """Return where the common ones are among the `wanted`, which are sorted, and among `own`."""
    if isinstance(wanted, slice) and isinstance(own, slice):
        begin = max(wanted.start, own.start)
        end = max(min(wanted.stop, own.stop), begin)
        return slice(begin - wanted.start, end - wanted.start), slice(
            begin - own.start, end - own.start
        )
    sought: Indices = positions_of(wanted)
    if isinstance(own, slice):
        first, last = np.searchsorted(sought, [own.start, own.stop]).tolist()
        return slice(first, last), sought[first:last] - own.start
    common = np.flatnonzero(np.isin(own, sought))
    return np.searchsorted(sought, own[common]), common
