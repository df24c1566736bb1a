"""A symmetric matrix's rows on one rank: a block of its own, or runs of a shared file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opamp._cluster.messages import MatrixTraits
from opamp._cluster.sources import RankRows, SharedFile, SourceKind
from opamp._files.load_matrix import read_matrix_file
from opamp._matrices.adapt import as_matrix, as_square_matrix
from opamp._matrices.dense import DenseMatrix
from opamp._matrices.interface import Matrix
from opamp._matrices.row_copy import RowCopy
from opamp._support.progress import progress_bar
from opamp._support.types import Floats
from opamp._tables.executor import Part

# Every step sends each worker the whole vector. With many workers that outweighs the tenth of the
# passes which finer sub-blocks save.
_SUB_BLOCKS, _MANY_WORKERS, _SUB_BLOCKS_OF_MANY = 8, 9, 4


@dataclass(frozen=True)
class MatrixBlock:
    """Some `rows` of a matrix, whose row 0 is row `first` of the whole.

    If it is `transposed`, they are the whole's columns. Sweeps use them as rows, by symmetry, but
    whole products do not, so that residuals are those of the caller's entries.
    """

    matrix: Matrix
    first: int
    rows: slice
    transposed: bool = False

    def multiply(self, vectors: Floats) -> Part:
        """Return the rows' product with each vector."""
        return Part(self.matrix.multiply(vectors, self.rows))

    def share_of_product(self, vectors: Floats) -> Part:
        """Return the block's term of a whole product."""
        if not self.transposed:
            return self.multiply(vectors)
        assert isinstance(self.matrix, DenseMatrix)
        weights = vectors[:, self.first :][:, self.rows]
        return Part(rest=self.matrix.multiply_transposed(weights, self.rows))

    def measure(self) -> Part:
        """Return a row of diagonal entries and one of squared norms, NaN where unknown."""
        if not self.transposed:
            return Part(self.matrix.measure_rows(self.rows, self.first))
        assert isinstance(self.matrix, DenseMatrix)
        return Part(self.matrix.measure_rows(self.rows, self.first, transposed=True))

    def weighted_squares(self, weights: Floats, unit: float) -> Part:
        """Return the rows' weighted squares off the diagonal, NaN where unknown."""
        squares = self.matrix.squares_of_rows(self.rows, self.first, weights, unit)
        unknown = np.full(self.rows.stop - self.rows.start, np.nan)
        return Part(unknown if squares is None else squares)

    def low_precision(self, unit: float, seed: int) -> LowPrecisionBlock:
        """Return the rows with their low-precision copy."""
        return LowPrecisionBlock(self, self.matrix.copy_rows(self.rows, self.first, unit, seed))


@dataclass(frozen=True)
class LowPrecisionBlock:
    """Rows that are read through their copy, if they have one."""

    exact: MatrixBlock
    copy: RowCopy | None

    def multiply(self, vectors: Floats) -> Part:
        """Return the rows' product with each vector."""
        if self.copy is None:
            return self.exact.multiply(vectors)
        return Part(self.copy.multiply(vectors))

    def steps(self) -> Part:
        """Return the step to which each row is rounded."""
        rows = self.exact.rows
        return Part(np.zeros(rows.stop - rows.start) if self.copy is None else self.copy.steps)


def _pieces(
    matrix: Matrix, first: int, rows: slice, *, transposed: bool = False
) -> Iterator[tuple[slice, MatrixBlock]]:
    for piece in matrix.pieces(slice(rows.start - first, rows.stop - first)):
        block = MatrixBlock(matrix, first, piece, transposed)
        yield slice(first + piece.start, first + piece.stop), block


class _MatrixRows(RankRows):
    def __init__(self, matrix: Matrix) -> None:
        super().__init__()
        self.traits = MatrixTraits(matrix.shape, matrix.vector_cost, matrix.is_dense)
        self.splits_by_rows = matrix.splits_by_rows


class OwnRows(_MatrixRows):
    """The block that a worker was given."""

    def __init__(self, matrix: object) -> None:
        self._matrix = as_matrix(matrix)
        super().__init__(self._matrix)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, MatrixBlock]]:
        return _pieces(self._matrix, first_held, rows)


class FileRows(_MatrixRows):
    """A shared file. Of a `.npy` only the rows held are mapped; other formats are read whole."""

    def __init__(self, file: SharedFile) -> None:
        with progress_bar("reading", shown=file.progress) as report:
            loaded, self.notices = read_matrix_file(file.path, file.format, file.key, report)
        super().__init__(as_square_matrix(loaded))
        array, self.row_labels = loaded.matrix, loaded.labels
        self._whole = None if _is_mapped(array) else as_matrix(loaded)
        if self._whole is None:
            self._path, self._transposed = os.path.abspath(file.path), not array.flags.c_contiguous
            self._dtype, self._offset = array.dtype, array.offset

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, MatrixBlock]]:
        if self._whole is not None:
            return _pieces(self._whole, 0, rows)
        offset = self._offset + rows.start * size * self._dtype.itemsize
        mapped = np.memmap(self._path, self._dtype, "r", offset, (rows.stop - rows.start, size))
        matrix = DenseMatrix(np.asarray(mapped), symmetric=False)
        return _pieces(matrix, rows.start, rows, transposed=self._transposed)


def _is_mapped(array: object) -> bool:
    # A view of a map keeps the map's offset, which is not its own.
    return isinstance(array, np.memmap) and type(array.base).__name__ == "mmap"


MATRIX = SourceKind(
    "matrix",
    OwnRows,
    FileRows,
    is_square=True,
    sub_blocks=lambda workers: _SUB_BLOCKS if workers < _MANY_WORKERS else _SUB_BLOCKS_OF_MANY,
)
