"""SciPy's sparse matrices and arrays as tables. CSR and CSC are read in place."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import as_float64, kernel_reads
from opamp._matrices.sparse import SparseMatrix
from opamp._support.checks import check_real_dtype
from opamp._support.types import Floats
from opamp._support.vectors import norm
from opamp._tables.interface import ColumnSums, LowPrecision, Standardisation, Test
from opamp._tables.local import LocalTable
from opamp._tables.operators import RowOperator, scale_features

_SECONDS_PER_ENTRY, _VECTOR_COST = 1e-9, 0.12
# In float32, eight vectors take little longer than one, and a product errs by under this share.
_LOW_PRECISION_VECTOR_COST, _FLOAT_ROUNDING = 0.09, 2e-6
# That holds while centring removes no more than this × the squares that it leaves, and while the
# entries' sizes are far within float32's range.
_MOST_REMOVED, _FLOAT_RANGE = 4.0, 1e15
# Squaring this many entries at a time keeps the temporaries in the cache.
_BLOCK_ENTRIES = 1 << 16


class SparseTable(LocalTable):
    """Centring is a correction of rank one, so the zeros stay unstored."""

    vector_cost = _VECTOR_COST

    def __init__(self, table: Any) -> None:
        check_real_dtype("table", table.dtype)
        self.shape, self.by_features = (table.shape[0], table.shape[1]), table.format == "csc"
        in_place = table.format in ("csr", "csc") and kernel_reads(table.data[None])
        # True and True make True, so repeated places must be merged before they are multiplied.
        if not in_place or (table.dtype.kind == "b" and not table.has_canonical_format):
            table, self.by_features = SparseMatrix(table).csr, False
        self._adopt(table)
        #: The features whose mean dwarfs their spread. They can have no unstored entry.
        self._offset = np.zeros(self.shape[1], bool)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        (*sums, stored), repeats = _core.tally_sparse(
            *self._arrays, self.by_features, shift_and_scale
        )
        if repeats:
            self.by_features = False
            self._adopt(SparseMatrix(self._table).csr)
            return self.column_sums(shift_and_scale, gaps=gaps, copy=copy)
        own, zeros = ColumnSums(*sums), self.shape[0] - stored
        self._offset = (zeros == 0) & (shift_and_scale[0] != 0)
        with np.errstate(over="ignore", invalid="ignore"):
            zero = np.where(zeros > 0, -shift_and_scale[0] * shift_and_scale[1], 0)
            return ColumnSums(
                own.sums + zeros * zero,
                own.squares + zeros * zero * zero,
                np.maximum(own.largest, np.abs(zero)),
                own.missing,
            )

    def operator(self, how: Standardisation) -> RowOperator:
        return self._operator(how, low_precision=False)

    def low_precision(self, how: Standardisation, share: float = 1.0) -> LowPrecision | None:
        # What centring takes away has left its rounding, beside a table of norm 1.
        removed = self.shape[0] * norm(how.centres * how.multipliers) ** 2
        sizes = how.multipliers[how.multipliers > 0]
        if (
            removed > _MOST_REMOVED * share
            or len(sizes) == 0
            or not 1 / _FLOAT_RANGE < sizes.min() <= sizes.max() < _FLOAT_RANGE
        ):
            return None
        no_errors = (np.zeros(self.stored_shape[0]), np.zeros(self.stored_shape[1]))
        return LowPrecision(
            self._operator(how, low_precision=True),
            *no_errors,
            _FLOAT_ROUNDING,
            _LOW_PRECISION_VECTOR_COST,
        )

    def _operator(self, how: Standardisation, *, low_precision: bool) -> RowOperator:
        # Subtracting a large mean after the product would lose digits.
        early = np.where(self._offset, how.centres, 0)
        table = _core.Table.sparse(
            *self._arrays,
            self.by_features,
            early if early.any() else None,
            None if how.fills is None else how.fills - early,
            low_precision,
        )
        return scale_features(
            table, how.multipliers, how.centres - early, self.shape[0], by_rows=self.by_features
        )

    def squared(self, how: Standardisation) -> RowOperator:
        values, indices, starts, _ = self._arrays
        # An unstored entry's square is a shift of its whole feature, which the stored ones undo.
        of_zero = np.where(self._offset, 0, np.square(how.centres * how.multipliers))
        squares = np.zeros(values.shape, np.float32)
        for begin in range(0, starts[-1], _BLOCK_ENTRIES):
            part = slice(begin, min(begin + _BLOCK_ENTRIES, starts[-1]))
            features = indices[part]
            if self.by_features:
                features = np.searchsorted(starts, np.arange(begin, part.stop), side="right") - 1
            entries = values[0, part] - how.centres[features]
            if (fills := how.centred_fills) is not None:
                np.copyto(entries, fills[features], where=np.isnan(entries))
            entries *= how.multipliers[features]
            squares[0, part] = entries * entries - of_zero[features]
        return self._with_values(squares, -of_zero)

    def gaps(self) -> RowOperator:
        return self._with_values(np.isnan(self._arrays[0]), np.zeros(self.shape[1]))

    def _with_values(self, values: NDArray[Any], shifts: Floats) -> RowOperator:
        table = _core.Table.sparse(values, *self._arrays[1:], self.by_features, None, None, False)
        return scale_features(
            table, np.ones_like(shifts), shifts, self.shape[0], by_rows=self.by_features
        )

    def part(self, rows: slice, *, of_features: bool) -> LocalTable:
        if self.by_features != of_features:
            csr = SparseMatrix(self._table).csr
            self.by_features = of_features
            self._adopt(csr.tocsc() if of_features else csr)
        _, indices, starts, width = self._arrays
        own = starts[rows.start : rows.stop + 1]
        shape = (width, len(own) - 1) if of_features else (len(own) - 1, width)
        if own[0] < 0 or own[-1] > len(indices) or (np.diff(own) < 0).any():
            raise ValueError(f"table is a sparse matrix whose arrays do not fit {self.shape}")
        # SciPy's own slices and constructors would copy the entries.
        part, stored = type(self._table)(shape, dtype=self._table.dtype), slice(own[0], own[-1])
        part.data, part.indices, part.indptr = (
            self._table.data[stored],
            indices[stored],
            own - own[0],
        )
        return SparseTable(part)

    def block(self, samples: slice, features: slice) -> Floats:
        return as_float64(self._table[samples, features].astype(np.float64).toarray())

    def find(self, test: Test) -> tuple[int, int] | None:
        values, indices, starts, _ = self._arrays
        places = np.flatnonzero(test(values[0, : starts[-1]]))
        if len(places) == 0:
            return None
        major, minor = np.searchsorted(starts, places, side="right") - 1, indices[places]
        rows, columns = (minor, major) if self.by_features else (major, minor)
        first = np.lexsort((columns, rows))[0]
        return int(rows[first]), int(columns[first])

    def _adopt(self, table: Any) -> None:
        index_type = np.result_type(table.indices, table.indptr, np.int32)
        indices, starts = (
            np.require(part, index_type, ["C", "A"]) for part in (table.indices, table.indptr)
        )
        if len(starts) != self.stored_shape[0] + 1 or len(indices) != len(table.data):
            raise ValueError(f"table is a sparse matrix whose arrays do not fit {self.shape}")
        self._table = table
        self._arrays = (table.data[None], indices, starts, self.stored_shape[1])
        self.seconds = (len(indices) + sum(self.shape)) * _SECONDS_PER_ENTRY
