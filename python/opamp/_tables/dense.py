"""NumPy arrays and memory maps, in any layout and of any real type, with or without a mask."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import kernel_reads, lies_by_columns
from opamp._support.memory import free_memory, is_mapped
from opamp._support.seeds import rounding_key
from opamp._support.types import Floats
from opamp._tables.copies import repays_copy
from opamp._tables.interface import ColumnSums, Standardisation, merge_column_sums
from opamp._tables.local import LocalTable
from opamp._tables.operators import ChunkedOperator, RowOperator, scale_features

# For each entry: reading it from memory, and converting it in NumPy first.
_READ_SECONDS, _CONVERT_SECONDS = 0.3e-9, 2e-9
# A further vector adds this for each entry. A disk takes this long for each byte.
_VECTOR_SECONDS, _DISK_SECONDS = 0.045e-9, 1e-9
# What is converted comes in pieces that stay in the last cache. What may have to come from a disk
# comes in larger ones, but in the file's order.
_CONVERTED_ENTRIES, _STREAMED_ENTRIES = 1 << 20, 1 << 24
# A copy takes its rows in pairs.
_PIECE_GRAIN = 4
# These put a feature's spread within about 12%. A very wide table can afford fewer.
_SAMPLED_ROWS, _FEWEST_SAMPLED_ROWS, _SAMPLED_ENTRIES = 32, 4, 1 << 22


def count_sampled(shape: tuple[int, int]) -> int:
    """Return from how many samples to guess the features' sizes."""
    return min(_SAMPLED_ROWS, max(_SAMPLED_ENTRIES // shape[1], _FEWEST_SAMPLED_ROWS), shape[0])


class DenseTable(LocalTable):
    """A two-dimensional array. What the kernels cannot read is converted a piece at a time."""

    is_dense = True

    def __init__(self, array: NDArray[Any], mask: NDArray[np.bool_] | None = None) -> None:
        self.shape, self._array, self._mask = (array.shape[0], array.shape[1]), array, mask
        self.by_features = lies_by_columns(array)
        self._stored = array.T if self.by_features else array
        self._in_place = mask is None and kernel_reads(self._stored)
        self._streams = is_mapped(array) and array.nbytes > free_memory()
        self.seconds = array.size * (_READ_SECONDS if self._in_place else _CONVERT_SECONDS)
        self.seconds += array.nbytes * _DISK_SECONDS * self._streams
        self.vector_cost = array.size * _VECTOR_SECONDS / (self.seconds or 1)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        total = np.zeros((len(ColumnSums._fields), self.shape[1]))
        for rows, entries in self._pieces(slice(0, len(self._stored))):
            features = rows if self.by_features else slice(None)
            own = np.ascontiguousarray(shift_and_scale[:, features])
            part = _core.tally_dense(entries, self.by_features, gaps, own, copy, rows.start, -1)
            merge_column_sums(total[:, features], part)
        return ColumnSums(*total)

    def operator(self, how: Standardisation) -> RowOperator:
        return self._operator(
            lambda entries, own: self._centred(entries, own, how, None), how.multipliers
        )

    def squared(self, how: Standardisation) -> RowOperator:
        return self._operator(
            lambda entries, own: self._centred(entries, own, how, how.multipliers[own]),
            np.ones(self.shape[1]),
        )

    def gaps(self) -> RowOperator:
        return self._operator(
            lambda entries, _: _core.Table.dense_gaps(entries), np.ones(self.shape[1])
        )

    def _centred(
        self, entries: NDArray[Any], own: slice, how: Standardisation, square_factors: Floats | None
    ) -> _core.Table:
        how = how.of(own)
        return _core.Table.dense(
            entries, self.by_features, how.centres, how.centred_fills, square_factors
        )

    def _operator(
        self, read: Callable[[NDArray[Any], slice], _core.Table], scales: Floats
    ) -> RowOperator:
        """`read` is given some stored rows, and the features that they hold."""

        def frame(entries: NDArray[Any], rows: slice) -> RowOperator:
            own = rows if self.by_features else slice(None)
            samples = entries.shape[1] if self.by_features else len(entries)
            return scale_features(
                read(entries, own),
                scales[own],
                np.zeros_like(scales[own]),
                samples,
                by_rows=self.by_features,
            )

        if self._in_place and not self._streams:
            return frame(self._stored, slice(None))
        return ChunkedOperator(
            self.stored_shape,
            lambda rows: ((part, frame(entries, part)) for part, entries in self._pieces(rows)),
        )

    def part(self, rows: slice, *, of_features: bool) -> LocalTable:
        index = (slice(None), rows) if of_features else (rows, slice(None))
        return DenseTable(self._array[index], None if self._mask is None else self._mask[index])

    def block(self, samples: slice, features: slice) -> Floats:
        return self._converted((samples, features))

    def centred_block(self, samples: slice, features: slice, centres: Floats) -> Floats:
        if not self._in_place:
            return super().centred_block(samples, features, centres)
        entries: Floats = np.subtract(self._array[samples, features], centres, dtype=np.float64)
        return entries

    def sample(self, stream: np.random.Generator) -> Floats:
        samples, count = self.shape[0], count_sampled(self.shape)
        if not self.by_features:
            return self._converted(np.sort(stream.choice(samples, count, replace=False)))
        # Each sample lies all over the memory, but its neighbours come for nothing.
        runs = 1 if self._streams or count < _SAMPLED_ROWS else 4
        starts = stream.integers(samples - count // runs + 1, size=runs)
        return np.concatenate([self._converted(slice(at, at + count // runs)) for at in starts])

    def allocate_copy(self, seed: int) -> _core.NarrowTable | None:
        if not (repays_copy(*self.stored_shape) and self.has_room(bytes_per_entry=1)):
            return None
        try:
            return _core.NarrowTable(*self.stored_shape, rounding_key(seed))
        except MemoryError:
            return None

    def _pieces(self, rows: slice) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Yield runs of stored rows, in a form that the kernels read."""
        if self._in_place and not self._streams:
            yield rows, self._stored[rows]
            return
        entries = _STREAMED_ENTRIES if self._in_place else _CONVERTED_ENTRIES
        height = max(entries // self.stored_shape[1] // _PIECE_GRAIN, 1) * _PIECE_GRAIN
        for begin in range(rows.start, rows.stop, height):
            part = slice(begin, min(begin + height, rows.stop))
            if self._in_place:
                yield part, self._stored[part]
            elif self.by_features:
                yield part, np.ascontiguousarray(self._converted((slice(None), part)).T)
            else:
                yield part, np.ascontiguousarray(self._converted(part))

    def _converted(self, index: Any) -> Floats:
        # What float64 cannot hold becomes infinite, and is then refused.
        with np.errstate(over="ignore"):
            entries = np.array(self._array[index], np.float64)
        if self._mask is not None:
            np.copyto(entries, np.nan, where=self._mask[index])
        return entries
