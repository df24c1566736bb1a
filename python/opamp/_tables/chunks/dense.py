"""Chunks that hold every entry: arrays that the kernels read, and entries made as they are read."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import row_blocks
from opamp._support import costs
from opamp._support.rows import compose, count_rows
from opamp._support.types import Floats, Rows
from opamp._tables.chunks.chunk import Chunk, EntryMap
from opamp._tables.operators import ChunkedOperator, RowOperator, scale_features
from opamp._tables.standardisation import ColumnSums, Standardisation, merge_column_sums
from opamp._tables.traits import Traits

# Entries are converted in runs that stay in the last cache, and mapped in runs for the second.
_CONVERTED_ENTRIES, _MAPPED_BYTES = 1 << 20, 1 << 20
# A narrow copy takes its rows in fours.
_ROW_GRAIN = 4


class DenseChunk(Chunk):
    """An array whose stored rows the kernels read in place, in any real type."""

    def __init__(self, array: NDArray[Any], *, by_features: bool) -> None:
        self._array, self._stored = array, array.T if by_features else array
        self.traits = Traits(
            (array.shape[0], array.shape[1]),
            by_features,
            array.size,
            array.nbytes,
            array.size * costs.DENSE_ENTRY,
            costs.DENSE_VECTOR_SHARE,
            is_dense=True,
        )

    def take(self, samples: Rows, features: Rows) -> Chunk:
        by_features = self.traits.by_features
        rows, columns = (features, samples) if by_features else (samples, features)
        stored = take_entries(self._stored, rows, columns)
        return DenseChunk(stored.T if by_features else stored, by_features=by_features)

    def transposed(self) -> Chunk:
        return DenseChunk(self._array.T, by_features=not self.traits.by_features)

    def to_array(self) -> Floats:
        return np.array(self._array, np.float64)

    def centred_block(self, samples: slice, features: slice, centres: Floats) -> Floats:
        entries: Floats = np.subtract(self._array[samples, features], centres, dtype=np.float64)
        return entries

    def map(
        self, function: EntryMap, by_sample: Sequence[Floats], by_feature: Sequence[Floats]
    ) -> Chunk:
        return ConvertedChunk.of(self).map(function, by_sample, by_feature)

    def scale(self, centres: Floats, factors: Floats) -> Chunk:
        return ScaledChunk(self, centres, factors)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None, top: int = 0
    ) -> ColumnSums:
        """Its rows go into the copy from row `top` on."""
        given = np.ascontiguousarray(shift_and_scale)
        return ColumnSums(
            *_core.tally_dense(self._stored, self.traits.by_features, gaps, given, copy, top, -1)
        )

    def operator(self, how: Standardisation) -> RowOperator:
        return self._scaled(self._centred(how, None), how.multipliers)

    def squared(self, how: Standardisation) -> RowOperator:
        return self._scaled(self._centred(how, how.multipliers), np.ones(self.shape[1]))

    def gaps(self) -> RowOperator:
        return self._scaled(_core.Table.dense_gaps(self._stored), np.ones(self.shape[1]))

    def _centred(self, how: Standardisation, square_factors: Floats | None) -> _core.Table:
        return _core.Table.dense(
            self._stored, self.traits.by_features, how.centres, how.centred_fills, square_factors
        )

    def _scaled(self, table: _core.Table, scales: Floats) -> RowOperator:
        return scale_features(
            table, scales, np.zeros_like(scales), self.shape[0], by_rows=self.traits.by_features
        )


class ConvertedChunk(Chunk):
    """Entries that `block` makes anew, a few stored rows at a time. It is every fallback."""

    def __init__(
        self, shape: tuple[int, int], block: Callable[[Rows, Rows], Floats], *, by_features: bool
    ) -> None:
        self._block, size = block, shape[0] * shape[1]
        vector_cost = costs.DENSE_VECTOR_SHARE * costs.DENSE_ENTRY / costs.CONVERTED_ENTRY
        seconds = size * costs.CONVERTED_ENTRY
        self.traits = Traits(shape, by_features, size, 8 * size, seconds, vector_cost, True)

    @staticmethod
    def of(chunk: Chunk) -> ConvertedChunk:
        """Return any chunk as dense entries."""
        return ConvertedChunk(chunk.shape, chunk.block, by_features=chunk.traits.by_features)

    def take(self, samples: Rows, features: Rows) -> Chunk:
        return ConvertedChunk(
            (count_rows(samples), count_rows(features)),
            lambda rows, columns: self._block(compose(samples, rows), compose(features, columns)),
            by_features=self.traits.by_features,
        )

    def transposed(self) -> Chunk:
        return ConvertedChunk(
            (self.shape[1], self.shape[0]),
            lambda samples, features: self._block(features, samples).T,
            by_features=not self.traits.by_features,
        )

    def to_array(self) -> Floats:
        by_features = self.traits.by_features
        entries = np.empty(self.shape, order="F" if by_features else "C")
        for rows in row_blocks(*self.traits.stored_shape, _MAPPED_BYTES):
            entries[self._place(rows)] = self._block(*self._place(rows))
        return entries

    def block(self, samples: Rows, features: Rows) -> Floats:
        return self._block(samples, features)

    def cached(self) -> Chunk:
        return DenseChunk(self.to_array(), by_features=self.traits.by_features)

    def map(
        self, function: EntryMap, by_sample: Sequence[Floats], by_feature: Sequence[Floats]
    ) -> Chunk:
        make = self._block

        def block(samples: Rows, features: Rows) -> Floats:
            of_samples = (numbers[samples, None] for numbers in by_sample)
            of_features = (numbers[features] for numbers in by_feature)
            with np.errstate(over="ignore", invalid="ignore"):
                return function(make(samples, features), *of_samples, *of_features)

        return ConvertedChunk(self.shape, block, by_features=self.traits.by_features)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        total = np.zeros((len(ColumnSums._fields), self.shape[1]))
        for rows, run in self._runs(slice(0, self.traits.stored_shape[0])):
            _, features = self._place(rows)
            sums = run.column_sums(
                shift_and_scale[:, features], gaps=gaps, copy=copy, top=rows.start
            )
            merge_column_sums(total[:, features], np.array(sums))
        return ColumnSums(*total)

    def operator(self, how: Standardisation) -> RowOperator:
        return self._in_runs(lambda run, features: run.operator(how.of(features)))

    def squared(self, how: Standardisation) -> RowOperator:
        return self._in_runs(lambda run, features: run.squared(how.of(features)))

    def gaps(self) -> RowOperator:
        return self._in_runs(lambda run, _: run.gaps())

    def _in_runs(self, make: Callable[[Chunk, slice], RowOperator]) -> RowOperator:
        return ChunkedOperator(
            self.traits.stored_shape,
            lambda rows: ((own, make(run, self._place(own)[1])) for own, run in self._runs(rows)),
        )

    def _runs(self, rows: slice) -> Iterator[tuple[slice, DenseChunk]]:
        by_features, width = self.traits.by_features, self.traits.stored_shape[1]
        height = max(_CONVERTED_ENTRIES // width // _ROW_GRAIN, 1) * _ROW_GRAIN
        for begin in range(rows.start, rows.stop, height):
            run = slice(begin, min(begin + height, rows.stop))
            entries = np.asarray(self._block(*self._place(run)), order="F" if by_features else "C")
            yield run, DenseChunk(entries, by_features=by_features)

    def _place(self, rows: slice) -> tuple[slice, slice]:
        whole = slice(0, self.traits.stored_shape[1])
        return (whole, rows) if self.traits.by_features else (rows, whole)


class ScaledChunk(ConvertedChunk):
    """An array whose centres and factors are folded into those that the kernels apply anyway."""

    def __init__(self, base: DenseChunk, centres: Floats, factors: Floats) -> None:
        converted = Chunk.scale(base, centres, factors)
        super().__init__(base.shape, converted.block, by_features=base.traits.by_features)
        self._base, self._centres, self._factors = base, centres, factors
        self.traits = base.traits

    def cached(self) -> Chunk:
        return self

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        shifts, scales = shift_and_scale
        if (how := self._folded(Standardisation(shifts, scales, None))) is None:
            return super().column_sums(shift_and_scale, gaps=gaps, copy=copy)
        return self._base.column_sums(
            np.stack([how.centres, how.multipliers]), gaps=gaps, copy=copy
        )

    def operator(self, how: Standardisation) -> RowOperator:
        folded = self._folded(how)
        return super().operator(how) if folded is None else self._base.operator(folded)

    def squared(self, how: Standardisation) -> RowOperator:
        folded = self._folded(how)
        return super().squared(how) if folded is None else self._base.squared(folded)

    def gaps(self) -> RowOperator:
        return self._base.gaps()

    def _folded(self, how: Standardisation) -> Standardisation | None:
        """Return the same in the array's units, unless it would shift a feature of zeros."""
        zero, fills = self._factors == 0, how.fills
        if how.centres[zero].any() or (fills is not None and fills[zero].any()):
            return None
        factors = np.where(zero, 1, self._factors)
        return dataclasses.replace(
            how,
            centres=self._centres + how.centres / factors,
            multipliers=how.multipliers * self._factors,
            fills=None if fills is None else self._centres + fills / factors,
        )


def take_entries(array: NDArray[Any], rows: Rows, columns: Rows) -> NDArray[Any]:
    """Return some rows and columns: a view if both are slices, and otherwise a copy by rows."""
    if isinstance(columns, slice):
        return array[rows, columns]
    return array[rows].take(columns, axis=1)
