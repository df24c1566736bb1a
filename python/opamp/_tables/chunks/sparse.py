"""Chunks in compressed sparse rows or columns."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.sparse import SparseMatrix
from opamp._support import costs
from opamp._support.rows import count_rows, positions_of
from opamp._support.types import Floats, Indices, Rows
from opamp._support.vectors import norm
from opamp._tables.chunks.chunk import Chunk, EntryMap, Test
from opamp._tables.chunks.dense import ConvertedChunk
from opamp._tables.low_precision import LowPrecision, with_exact_entries
from opamp._tables.operators import RowOperator, scale_features
from opamp._tables.standardisation import ColumnSums, Standardisation
from opamp._tables.traits import Traits

#: The values, the indices and the starts.
Arrays: TypeAlias = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]

# With sums in float32, a product errs by under this share.
_FLOAT_ROUNDING = 2e-6
# That holds while centring removes no more than this × the squares that it leaves, and while the
# entries' sizes are far within float32's range.
_MOST_REMOVED, _FLOAT_RANGE = 4.0, 1e15
# Centring a Gram matrix after it is formed may cost it two digits.
_MOST_REMOVED_FROM_GRAM = 100.0
# Entries that are stored beside a background larger than this would lose three digits.
_LARGE_BACKGROUND = 1e3
# Mapping this many entries at a time keeps the temporaries in the second cache.
_MAPPED_ENTRIES = 1 << 16


class SparseChunk(Chunk):
    """Each entry is its feature's `background`, plus whatever is stored at its place.

    So the zeros stay unstored under any function of a feature, and centring is a correction of rank
    one. A place may be stored twice, unless the chunk is known to be `distinct`.
    """

    def __init__(
        self,
        arrays: Arrays,
        shape: tuple[int, int],
        *,
        by_features: bool,
        background: Floats | None = None,
        distinct: bool = False,
    ) -> None:
        self._values, self._indices, self._starts = arrays
        self._background = np.zeros(shape[1]) if background is None else background
        self._distinct, entries = distinct, len(self._values)
        self._width = shape[0] if by_features else shape[1]
        self.traits = Traits(
            shape,
            by_features,
            entries,
            sum(array.nbytes for array in arrays),
            (entries + sum(shape)) * costs.SPARSE_ENTRY,
            costs.SPARSE_VECTOR_SHARE,
            float32_vector_cost=costs.SPARSE_FLOAT32_VECTOR_SHARE,
            gram_seconds=entries * self._width / 2 * costs.SPARSE_GRAM_PRODUCT,
        )
        if len(self._starts) != self.traits.stored_shape[0] + 1 or len(self._indices) != entries:
            raise self._damaged()

    def take(self, samples: Rows, features: Rows) -> Chunk:
        rows, columns = (features, samples) if self.traits.by_features else (samples, features)
        is_whole = isinstance(columns, slice) and count_rows(columns) == self._width
        if is_whole and isinstance(rows, slice):
            arrays = self._run(rows)
        else:
            arrays = self._taken(
                np.ascontiguousarray(positions_of(rows)),
                None if is_whole else positions_of(columns),
            )
        return SparseChunk(
            arrays,
            (count_rows(samples), count_rows(features)),
            by_features=self.traits.by_features,
            background=self._background[features],
            distinct=self._distinct,
        )

    def transposed(self) -> Chunk:
        arrays, (samples, features) = (self._values, self._indices, self._starts), self.shape
        return SparseChunk(arrays, (features, samples), by_features=not self.traits.by_features)

    def to_array(self) -> Floats:
        values, indices, starts = self._run()
        stored: Floats = self._csr((values.astype(np.float64), indices, starts)).toarray()
        entries = stored.T if self.traits.by_features else stored
        if self._background.any():
            entries += self._background
        return entries

    def map(
        self, function: EntryMap, by_sample: Sequence[Floats], by_feature: Sequence[Floats]
    ) -> Chunk:
        if by_sample and self._background.any():
            return ConvertedChunk.of(self).map(function, by_sample, by_feature)
        merged, background = self._merged(), self._background
        with np.errstate(over="ignore", invalid="ignore"):
            if not by_sample:
                background = function(background.copy(), *by_feature)
                if (large := ~(np.abs(background) < _LARGE_BACKGROUND)).any():
                    background[large & merged._fully_stored()] = 0
            values = merged._mapped(function, by_sample, by_feature, background, np.float64)
        return merged._with_values(values, background)

    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        shifts, scales = shift_and_scale[0] - self._background, shift_and_scale[1]
        (*sums, stored), repeats = self._sum_stored(np.stack([shifts, scales]))
        if repeats:
            return self._merged().column_sums(shift_and_scale, gaps=gaps, copy=copy)
        own, zeros = ColumnSums(*sums), self.shape[0] - stored
        with np.errstate(over="ignore", invalid="ignore"):
            zero = np.where(zeros > 0, -shifts * scales, 0)
            return ColumnSums(
                own.sums + zeros * zero,
                own.squares + zeros * zero * zero,
                np.maximum(own.largest, np.abs(zero)),
                own.missing,
            )

    def operator(self, how: Standardisation) -> RowOperator:
        return self._operator(how, in_float32=False)

    def in_float32(self, how: Standardisation, share: float) -> LowPrecision[RowOperator] | None:
        sizes = how.multipliers[how.multipliers > 0]
        if (
            self._removed(how) > _MOST_REMOVED * share
            or len(sizes) == 0
            or not 1 / _FLOAT_RANGE < sizes.min() <= sizes.max() < _FLOAT_RANGE
        ):
            return None
        operator = self._operator(how, in_float32=True)
        return with_exact_entries(operator, _FLOAT_ROUNDING, costs.SPARSE_FLOAT32_VECTOR_SHARE)

    def add_gram(self, how: Standardisation, share: float, gram: Floats) -> bool:
        if self._removed(how) > _MOST_REMOVED_FROM_GRAM * share:
            return False
        chunk = self
        if how.fills is not None:
            merged = self._merged()
            values = merged._mapped(_fill, (), (how.fills,), self._background, np.float64)
            chunk = merged._with_values(values, self._background)
        shifts, ones = (how.centres - self._background) * how.multipliers, np.ones(self.shape[0])
        # For stored rows S and centres l mᵀ, (S − l mᵀ)ᵀ(S − l mᵀ) = SᵀS − h mᵀ − m hᵀ.
        both = ((how.multipliers, shifts), (ones, ones))
        (row_scales, left), (column_scales, right) = both if self.traits.by_features else both[::-1]
        uncentred = chunk.operator(Standardisation(self._background, how.multipliers, None))
        half = uncentred.rmatmat(left[None])[0] - np.square(left).sum() / 2 * right
        by_column = np.stack([column_scales, half, right])
        _core.gram_sparse(*chunk._arguments, row_scales, by_column, gram)
        return True

    def squared(self, how: Standardisation) -> RowOperator:
        # An unstored entry's square is the background of its whole feature.
        merged, fills = self._merged(), how.centres if how.fills is None else how.fills
        numbers = (how.centres, how.multipliers, fills)
        of_zero = _square(self._background.copy(), *numbers)
        of_zero[merged._centred_early(how)] = 0
        squares = merged._mapped(_square, (), numbers, of_zero, np.float32)
        return merged._with_values(squares, of_zero)._as_stored()

    def gaps(self) -> RowOperator:
        merged = self._merged()
        return merged._with_values(np.isnan(merged._values), None)._as_stored()

    def find(self, test: Test) -> Iterator[tuple[Indices, Indices]]:
        if test(self._background).any():
            yield from super().find(test)
            return
        chunk = self._merged()
        values, indices, starts = chunk._values, chunk._indices, chunk._starts
        if self._background.any():
            values = chunk._mapped(np.asarray, (), (), np.zeros(self.shape[1]), np.float64)
        places = np.flatnonzero(test(values))
        major, minor = np.searchsorted(starts, places, side="right") - 1, indices[places]
        yield (minor, major) if self.traits.by_features else (major, minor)

    @property
    def _arguments(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], int]:
        return self._values[None], self._indices, self._starts, self._width

    def _sum_stored(self, shift_and_scale: Floats) -> tuple[Floats, bool]:
        return _core.tally_sparse(*self._arguments, self.traits.by_features, shift_and_scale)

    def _operator(self, how: Standardisation, *, in_float32: bool) -> RowOperator:
        centres, by_features = how.centres - self._background, self.traits.by_features
        # Repeated places add up in a product, but must not each be centred or filled.
        chunk = self if how.fills is None and how.large_means is None else self._merged()
        early = np.where(chunk._centred_early(how), centres, 0)
        table = _core.Table.sparse(
            *chunk._arguments,
            by_features,
            early if early.any() else None,
            None if how.fills is None else how.fills - self._background - early,
            in_float32,
        )
        return scale_features(
            table, how.multipliers, centres - early, self.shape[0], by_rows=by_features
        )

    def _as_stored(self) -> RowOperator:
        return self.operator(Standardisation(np.zeros(self.shape[1]), np.ones(self.shape[1]), None))

    def _removed(self, how: Standardisation) -> float:
        """Return the squares that centring takes away, which leave their rounding."""
        return self.shape[0] * norm((how.centres - self._background) * how.multipliers) ** 2

    def _centred_early(self, how: Standardisation) -> NDArray[np.bool_]:
        """Mark the features whose stored entries are centred, which needs them all to be stored."""
        if how.large_means is None:
            return np.zeros(self.shape[1], bool)
        return how.large_means & self._fully_stored()

    def _fully_stored(self) -> NDArray[np.bool_]:
        (*_, stored), _ = self._sum_stored(np.zeros((2, self.shape[1])))
        full: NDArray[np.bool_] = stored == self.shape[0]
        return full

    def _mapped(
        self,
        function: EntryMap,
        by_sample: Sequence[Floats],
        by_feature: Sequence[Floats],
        background: Floats,
        dtype: type[np.floating[Any]],
    ) -> NDArray[Any]:
        """Return what to store beside a new background."""
        values, indices, starts = self._values, self._indices, self._starts
        mapped, by_features = np.zeros(len(values), dtype), self.traits.by_features
        had_background, has_background = self._background.any(), background.any()
        cuts = np.searchsorted(starts, np.arange(starts[0], starts[-1], _MAPPED_ENTRIES), "right")
        for top, bottom in itertools.pairwise([*np.unique(cuts - 1).tolist(), len(starts) - 1]):
            stored = slice(starts[top], starts[bottom])
            by_row = partial(_repeated, slice(top, bottom), np.diff(starts[top : bottom + 1]))
            by_column = partial(np.take, indices=indices[stored].astype(np.intp))
            of_samples, of_features = (by_column, by_row) if by_features else (by_row, by_column)
            entries = values[stored].astype(np.float64)
            if had_background:
                entries += of_features(self._background)
            entries = function(entries, *map(of_samples, by_sample), *map(of_features, by_feature))
            if has_background:
                entries -= of_features(background)
            mapped[stored] = entries
        return mapped

    def _with_values(self, values: NDArray[Any], background: Floats | None) -> SparseChunk:
        return self._like((values, self._indices, self._starts), background)

    def _like(self, arrays: Arrays, background: Floats | None) -> SparseChunk:
        layout = {"by_features": self.traits.by_features, "distinct": True}
        return SparseChunk(arrays, self.shape, background=background, **layout)

    def _merged(self) -> SparseChunk:
        """Return it with checked indices, and each place stored once."""
        if self._distinct:
            return self
        csr = self._csr()
        # Sorting would take many times as long as asking the kernel.
        if not csr.has_canonical_format and self._sum_stored(np.zeros((2, self.shape[1])))[1]:
            csr = SparseMatrix(csr).csr
        return self._like(_arrays(csr), self._background)

    def _taken(self, rows: Indices, columns: Indices | None) -> Arrays:
        """Return the arrays of some stored rows and columns, or of all the columns for None."""
        room, new_columns = int(np.diff(self._run()[2])[rows].sum(dtype=np.int64)), None
        if columns is not None:
            new_columns = np.full(self._width, -1, self._indices.dtype)
            new_columns[columns] = np.arange(len(columns))
        # The kernel gives each column one new place, and keeps the indices' type.
        repeats = new_columns is not None and (new_columns >= 0).sum() <= new_columns.max()
        if repeats or room > np.iinfo(self._indices.dtype).max:
            return _arrays(self._csr()[rows][:, slice(None) if columns is None else columns])
        values, indices, starts = _core.take_sparse(*self._arguments, rows, new_columns, room)
        for array in (values, indices):
            array.resize(starts[-1], refcheck=False)
        return values, indices, starts

    def _run(self, rows: slice | None = None) -> Arrays:
        """Return the arrays of some stored rows. SciPy's own slices would copy them."""
        starts = self._starts if rows is None else self._starts[rows.start : rows.stop + 1]
        if starts[0] < 0 or starts[-1] > len(self._indices) or (np.diff(starts) < 0).any():
            raise self._damaged()
        stored = slice(starts[0], starts[-1])
        return self._values[stored], self._indices[stored], starts - starts[0]

    def _csr(self, arrays: Arrays | None = None) -> Any:
        """Return stored rows for SciPy, which would crash on an index outside the shape."""
        from scipy import sparse

        values, indices, starts = arrays or self._run()
        # As an unsigned number, a negative index is a large one.
        if len(indices) and indices.view(f"u{indices.itemsize}").max() >= self._width:
            raise ValueError("the sparse table has indices outside its shape")
        csr = sparse.csr_array((len(starts) - 1, self._width), dtype=values.dtype)
        csr.data, csr.indices, csr.indptr = values, indices, starts
        return csr

    def _damaged(self) -> ValueError:
        return ValueError(f"table is a sparse matrix whose arrays do not fit {self.shape}")


def _arrays(matrix: Any) -> Arrays:
    index_type = np.result_type(matrix.indices, matrix.indptr, np.int32)
    indices, starts = (
        np.require(part, index_type, ["C", "A"]) for part in (matrix.indices, matrix.indptr)
    )
    return matrix.data, indices, starts


def compressed_chunk(matrix: Any) -> SparseChunk:
    """Return SciPy's CSR or CSC matrix, on the same arrays."""
    shape = (matrix.shape[0], matrix.shape[1])
    return SparseChunk(_arrays(matrix), shape, by_features=matrix.format == "csc")


def _repeated(rows: slice, lengths: NDArray[Any], numbers: Floats) -> Floats:
    return numbers[rows].repeat(lengths)


def _fill(entries: Floats, fills: Floats) -> Floats:
    return np.where(np.isnan(entries), fills, entries)


def _square(entries: Floats, centres: Floats, multipliers: Floats, fills: Floats) -> Floats:
    return np.square((_fill(entries, fills) - centres) * multipliers)
