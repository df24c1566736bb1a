"""NumPy arrays and memory maps, in any layout and of any real type."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import as_float64, kernel_reads, lies_by_columns, row_blocks
from opamp._matrices.basis import inner_products
from opamp._matrices.dense_statistics import dense_statistics
from opamp._matrices.interface import Approximation, Matrix
from opamp._matrices.row_copy import RowCopy
from opamp._matrices.summary import Summary, non_finite_error
from opamp._matrices.triangle import (
    DENSE_VECTOR_COST,
    SMALLEST_COPY,
    TriangleMatrix,
    allocate_copy,
    describe_copy,
)
from opamp._support.checks import describe
from opamp._support.rows import row_count, row_indices
from opamp._support.seeds import random_stream
from opamp._support.types import Floats, Rows

# This fits the L2 cache, and is too small for the kernel to start a second thread.
_BUFFER_BYTES = 400 << 10
# A disk delivers this much within a few seconds. Smaller pieces would reread the vectors more.
_PIECE_BYTES = 256 << 20
# Up to 2048 × 2048, converting once costs 32 MB and saves a conversion in every pass.
_CONVERT_WHOLE_ENTRIES = 1 << 22
# This many entries take about a millisecond to multiply.
_LIGHT_ENTRIES = 1 << 22
# A submatrix of this size costs next to nothing to sample.
_SAMPLE_SIZE = 48
# Σξ⁴/(Σξ²)² of the sample is about 2/48 for noise, and f² more if one ξ² has the share f.
_LOW_RANK_CONCENTRATION = 0.15


class DenseMatrix(Matrix):
    """A two-dimensional array. What the kernel cannot read is converted a block at a time.

    Attributes
    ----------
    array
        The caller's entries.
    by_rows
        The array or its transpose, whichever has its rows along memory.
    in_place
        Whether the kernel reads `by_rows` with no conversion.
    """

    vector_cost = DENSE_VECTOR_COST
    is_dense = True

    def __init__(self, array: NDArray[Any], *, symmetric: bool) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self._symmetric, self.is_light = symmetric, array.size < _LIGHT_ENTRIES
        self._column_major = lies_by_columns(array)
        self.by_rows = array.T if self._column_major else array
        self.in_place = kernel_reads(self.by_rows)

    @property
    def source_type(self) -> object:
        return self.array.dtype

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        # Only a partial product may use the transpose. A whole one yields residuals, which must be
        # those of the entries as stored.
        mirror = self._symmetric and row_count(rows) < self.shape[0]
        if self._column_major and not mirror:
            return _transposed_product(self.by_rows, vectors, rows)
        if self.in_place:
            return _core.dense_product(self.by_rows, vectors, rows)
        return self._converted_product(vectors, rows)

    def multiply_transposed(self, vectors: Floats, rows: slice) -> Floats:
        """Return ``vectors @ array[rows]``."""
        return _transposed_product(self.array[rows], vectors, slice(0, self.shape[1]))

    def row_product(self, vector: NDArray[Any], rows: Rows) -> NDArray[Any]:
        """Sum in float32 if the vector and the entries both are."""
        if vector.dtype == self.array.dtype == np.float32 and kernel_reads(self.array):
            return _core.float32_product(self.array, np.require(vector, None, ["C", "A"]), rows)
        return super().row_product(vector, rows)

    def pieces(self, rows: slice) -> Iterator[slice]:
        for piece in row_blocks(row_count(rows), self.shape[1], _PIECE_BYTES):
            yield slice(rows.start + piece.start, rows.start + piece.stop)

    def diagonal(self) -> Floats:
        # From a file each entry may be a read of the disk, and short runs let Ctrl-C through.
        view = self.array.diagonal()
        return np.concatenate([as_float64(view[k : k + 256]) for k in range(0, len(view), 256)])

    def weighted_squares(self, weights: Floats, unit: float) -> Floats:
        return _weighted_squares(self.by_rows, 0, weights, unit)

    def squares_of_rows(self, rows: slice, first_row: int, weights: Floats, unit: float) -> Floats:
        return _weighted_squares(self.array[rows], first_row + rows.start, weights, unit)

    def copy_rows(self, rows: slice, first_row: int, unit: float, seed: int) -> RowCopy | None:
        try:
            return RowCopy(self.array[rows], first_row + rows.start, unit, seed)
        except MemoryError:
            return None

    def measure_rows(self, rows: slice, first_row: int, *, transposed: bool = False) -> Floats:
        """If `transposed`, an error names the rows as columns."""
        measures = np.empty((2, row_count(rows)))
        for part in row_blocks(row_count(rows), self.shape[1]):
            entries, top = as_float64(self.array[rows][part]), first_row + rows.start + part.start
            with np.errstate(over="ignore"):
                norms = np.einsum("ij,ij->i", entries, entries)
            if not np.isfinite(norms).all() and len(places := np.argwhere(~np.isfinite(entries))):
                row, column = places[0].tolist()
                place = (column, top + row) if transposed else (top + row, column)
                raise non_finite_error(*place, describe(entries[row, column]))
            measures[:, part] = entries.diagonal(top), norms
        return measures

    def statistics(self, seed: int = 0) -> Summary:
        return dense_statistics(self, seed, None)

    def approximate(self, seed: int) -> Approximation | None:
        if (copy := allocate_copy(self.array, seed)) is None:
            return None
        if self.in_place and self.array.dtype in (np.float64, np.float32):
            copy.pack(self.by_rows)
        else:
            dense_statistics(self, seed, copy)
        return describe_copy(copy, self.shape[0])

    def statistics_and_approximation(self, seed: int) -> tuple[Summary, Approximation | None]:
        copy = allocate_copy(self.array, seed)
        summary = dense_statistics(self, seed, copy)
        return summary, None if copy is None else describe_copy(copy, self.shape[0])

    def looks_low_rank(self, seed: int) -> bool:
        if (size := self.shape[0]) < SMALLEST_COPY:
            return False  # No copy is at stake, and two sweeps will show it.
        stream = random_stream(seed, "sample of entries")
        chosen = np.sort(stream.choice(size, _SAMPLE_SIZE, replace=False))
        sample = as_float64(self.array[np.ix_(chosen, chosen)])
        np.fill_diagonal(sample, 0)
        largest = np.abs(sample).max()
        if not 0 < largest < np.inf:
            return False
        square = inner_products(sample / largest, sample / largest)
        return bool(np.square(square).sum() / np.trace(square) ** 2 > _LOW_RANK_CONCENTRATION)

    def mirrored(self) -> Matrix:
        if not self.in_place:
            return self
        return TriangleMatrix(_core.Triangle.dense(self.by_rows), self.shape[0])

    def for_many_products(self) -> Matrix:
        if self.in_place or self.array.size > _CONVERT_WHOLE_ENTRIES:
            return self
        return DenseMatrix(as_float64(self.array), symmetric=self._symmetric)

    def to_array(self) -> Floats:
        return np.array(self.array, np.float64, order="C")

    def _converted_product(self, vectors: Floats, rows: Rows) -> Floats:
        indices = row_indices(rows)
        products = np.empty((len(vectors), len(indices)))
        parts = list(row_blocks(len(indices), vectors.shape[1], _BUFFER_BYTES))
        # One buffer for every block stays in the cache, and takes no page faults.
        buffer = np.empty((parts[0].stop if parts else 0, vectors.shape[1]))
        with np.errstate(over="ignore"):
            for part in parts:
                block = buffer[: part.stop - part.start]
                block[...] = self.by_rows[_as_run(indices[part], rows)]
                products[:, part] = _core.dense_product(block, vectors, slice(0, len(block)))
        return products


def _weighted_squares(array: NDArray[Any], first_row: int, weights: Floats, unit: float) -> Floats:
    sums = np.empty(len(array))
    for part in row_blocks(len(array), array.shape[1], _BUFFER_BYTES):
        entries = np.divide(array[part], unit, dtype=np.float64, order="C")
        np.fill_diagonal(entries[:, first_row:][:, part], 0)
        entries *= entries
        sums[part] = inner_products(weights[None], entries)[0]
    return sums


def _transposed_product(array: NDArray[Any], vectors: Floats, columns: Rows) -> Floats:
    """Return ``vectors @ array[:, columns]``."""
    if kernel_reads(array) and isinstance(columns, slice):
        return _core.transposed_product(array[:, columns], as_float64(vectors))
    products = np.zeros((len(vectors), row_count(columns)))
    for part in row_blocks(len(array), row_count(columns)):
        entries = as_float64(array[part, columns])
        products += _core.transposed_product(entries, as_float64(vectors[:, part]))
    return products


def _as_run(indices: NDArray[np.int64], rows: Rows) -> Rows:
    # Slicing spares the copy that indexing with an array makes.
    return slice(int(indices[0]), int(indices[-1]) + 1) if isinstance(rows, slice) else indices
