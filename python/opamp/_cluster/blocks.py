"""A symmetric matrix's rows on one rank: a block of its own, or runs of a shared file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from opamp._cluster.messages import Traits
from opamp._cluster.sources import SharedFile, Source, SourceKind
from opamp._files.load_matrix import read_matrix_file
from opamp._matrices.adapt import as_matrix, as_square_matrix
from opamp._matrices.dense import DenseMatrix
from opamp._matrices.interface import Matrix
from opamp._matrices.loaded import LoadedMatrix
from opamp._matrices.row_copy import RowCopy
from opamp._support.progress import progress_bar
from opamp._support.types import Floats
from opamp._tables.executor import Part

# Every step sends each worker the whole vector. With many workers that outweighs the tenth of the
# passes which finer sub-blocks save.
_SUB_BLOCKS, _MANY_WORKERS, _SUB_BLOCKS_OF_MANY = 8, 9, 4


@dataclass(frozen=True)
class MatrixBlock:
    """Some `rows` of a matrix, which is the whole one's from the `first` on."""

    matrix: Matrix
    first: int
    rows: slice

    def multiply(self, vectors: Floats) -> Part:
        """Return the rows' product with each vector."""
        return Part(self.matrix.multiply(vectors, self.rows))

    def share_of_product(self, vectors: Floats) -> Part:
        """Return what the rows give to a whole product of the entries as they are stored."""
        return self.multiply(vectors)

    def measure(self) -> Part:
        """Return a row of diagonal entries and one of squared norms, NaN where unknown."""
        return Part(self.matrix.measure_rows(self.rows, self.first))

    def weighted_squares(self, weights: Floats, unit: float) -> Part:
        """Return the rows' weighted squares off the diagonal, NaN where unknown."""
        squares = self.matrix.squares_of_rows(self.rows, self.first, weights, unit)
        unknown = np.full(self.rows.stop - self.rows.start, np.nan)
        return Part(unknown if squares is None else squares)

    def narrowed(self, unit: float, seed: int) -> NarrowBlock:
        """Return the rows with their narrow copy."""
        return NarrowBlock(self, self.matrix.copy_rows(self.rows, self.first, unit, seed))


@dataclass(frozen=True)
class ColumnBlock(MatrixBlock):
    """A matrix's columns, stored as rows. Steps take them for its rows, but residuals do not."""

    matrix: DenseMatrix

    def share_of_product(self, vectors: Floats) -> Part:
        weights = vectors[:, self.first :][:, self.rows]
        return Part(rest=self.matrix.multiply_transposed(weights, self.rows))

    def measure(self) -> Part:
        return Part(self.matrix.measure_rows(self.rows, self.first, transposed=True))


@dataclass(frozen=True)
class NarrowBlock:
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
    kind: type[MatrixBlock], matrix: Any, first: int, rows: slice
) -> Iterator[tuple[slice, MatrixBlock]]:
    for piece in matrix.pieces(slice(rows.start - first, rows.stop - first)):
        yield slice(first + piece.start, first + piece.stop), kind(matrix, first, piece)


def _traits_of(matrix: Matrix) -> Traits:
    return Traits(matrix.shape, matrix.vector_cost, matrix.splits_by_rows, matrix.is_dense)


class OwnRows(Source):
    """The block that a worker brought."""

    def __init__(self, matrix: object) -> None:
        super().__init__()
        self._matrix = as_matrix(matrix)
        self.traits = _traits_of(self._matrix)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, MatrixBlock]]:
        return _pieces(MatrixBlock, self._matrix, first_held, rows)


class FileRows(Source):
    """A shared file. Of a `.npy` only the rows held are mapped; other formats are read whole."""

    def __init__(self, file: SharedFile) -> None:
        super().__init__()
        with progress_bar("reading", shown=file.progress) as report:
            loaded, self.notices = read_matrix_file(file.path, file.format, file.key, report)
        array = loaded.matrix
        self.traits = _traits_of(as_square_matrix(loaded))
        # The labels, without the mapping of the whole file.
        self.loaded = LoadedMatrix(np.broadcast_to(0.0, self.traits.shape), loaded.labels)
        self._whole: Matrix | None = None
        if _is_mapped(array):
            self._kind = MatrixBlock if array.flags.c_contiguous else ColumnBlock
            self._path: str = os.path.abspath(file.path)
            self._dtype: np.dtype[Any] = array.dtype
            self._offset: int = array.offset
        else:
            self._whole = as_matrix(loaded)

    def cut(self, rows: slice, first_held: int, size: int) -> Iterator[tuple[slice, MatrixBlock]]:
        if self._whole is not None:
            return _pieces(MatrixBlock, self._whole, 0, rows)
        offset = self._offset + rows.start * size * self._dtype.itemsize
        mapped = np.memmap(self._path, self._dtype, "r", offset, (rows.stop - rows.start, size))
        return _pieces(
            self._kind, DenseMatrix(np.asarray(mapped), symmetric=False), rows.start, rows
        )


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
