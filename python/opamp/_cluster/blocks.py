"""The rows that one rank multiplies: a block of its own, or runs of a shared file."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from opamp import _core
from opamp._cluster.messages import Answer, Task
from opamp._files.load import load_matrix
from opamp._matrices.adapt import as_row_matrix, as_square_matrix
from opamp._matrices.dense import DenseMatrix, as_float64, row_blocks
from opamp._matrices.foreign import offered_vector
from opamp._matrices.loaded import LoadedMatrix
from opamp._matrices.protocol import RowMatrix
from opamp._matrices.sparse import SparseMatrix
from opamp._matrices.summary import non_finite_error
from opamp._matrices.survey import check_sparse_entries
from opamp._support.checks import describe
from opamp._support.types import Floats

# Even from a slow disk, this much arrives soon enough for the worker to show that it is alive.
_BYTES_BETWEEN_HEARTBEATS = 64 << 20


@dataclass(frozen=True)
class SharedFile:
    """A file that every rank can read, with the options of `load_matrix`."""

    path: str | os.PathLike[str]
    format: str | None = None
    key: str | None = None


@dataclass(frozen=True)
class Block:
    """Stored rows from the `first` on. If `transposed`, they are the matrix's columns."""

    matrix: RowMatrix
    first: int
    transposed: bool = False

    def multiply(self, vector: Floats, run: slice, heartbeat: Callable[[], None]) -> Floats:
        """Return the product of a run of rows with `vector`."""
        pieces = self._pieces(run, heartbeat)
        return np.concatenate([self.matrix.row_product(vector, rows) for rows in pieces])

    def multiply_columns(self, vector: Floats, run: slice, heartbeat: Callable[[], None]) -> Floats:
        """Return what a run of columns adds to the whole product."""
        assert isinstance(self.matrix, DenseMatrix)
        total, weights = np.zeros(len(vector)), vector[self.first :]
        for rows in self._pieces(run, heartbeat, converting=not self.matrix.in_place):
            entries = self.matrix.array[rows]
            readable = entries if self.matrix.in_place else as_float64(entries)
            total += _core.transposed_product(readable, weights[rows])
        return total

    def measure(self, run: slice, heartbeat: Callable[[], None]) -> Floats:
        """Return a row of diagonal entries and one of squared norms, NaN where unknown."""
        matrix, pieces = self.matrix, self._pieces(run, heartbeat, converting=True)
        with np.errstate(over="ignore"):
            if isinstance(matrix, DenseMatrix):
                return np.hstack([self._measure_dense(matrix.array, rows) for rows in pieces])
        (rows,) = pieces
        measures = np.full((2, matrix.shape[0]), np.nan)
        if isinstance(matrix, SparseMatrix):
            check_sparse_entries(matrix, self.first)
            measures[0] = matrix.csr.diagonal(self.first)
        # A user's `diagonal()` is not asked: the block cannot know where it lies in the matrix.
        if (norms := offered_vector(matrix, "row_squared_norms")) is not None:
            if norms.shape != matrix.shape[:1]:
                raise ValueError(
                    f"matrix.row_squared_norms() must have shape {matrix.shape[:1]}, one value "
                    f"for each of the block's rows, got {norms.shape}"
                )
            measures[1] = norms
        return measures[:, rows]

    def _pieces(
        self, run: slice, heartbeat: Callable[[], None], *, converting: bool = False
    ) -> Iterator[slice]:
        """Yield `run` in the block's own numbering, with a heartbeat after each piece."""
        begin, shape = run.start - self.first, (run.stop - run.start, self.matrix.shape[1])
        pieces = iter([slice(0, shape[0])])
        if isinstance(self.matrix, DenseMatrix):
            pieces = (
                row_blocks(*shape) if converting else row_blocks(*shape, _BYTES_BETWEEN_HEARTBEATS)
            )
        for piece in pieces:
            yield slice(begin + piece.start, begin + piece.stop)
            heartbeat()

    def _measure_dense(self, array: Any, rows: slice) -> Floats:
        entries, top = as_float64(array[rows]), self.first + rows.start
        norms = np.einsum("ij,ij->i", entries, entries)
        if not np.isfinite(norms).all() and len(places := np.argwhere(~np.isfinite(entries))):
            row, column = places[0].tolist()
            place = (column, top + row) if self.transposed else (top + row, column)
            raise non_finite_error(*place, describe(entries[row, column]))
        return np.stack([entries.diagonal(top), norms])


class Source(ABC):
    """Where a rank's rows come from."""

    shape: tuple[int, int]

    @abstractmethod
    def blocks(self, held: list[slice]) -> list[Block]:
        """Return a block for each run of rows that the rank now holds."""

    def perform(self, task: Task, vector: Floats, heartbeat: Callable[[], None]) -> Answer:
        """Do a task, calling `heartbeat` now and then."""
        blocks, parts = list(zip(task.held, self.blocks(task.held), strict=True)), []
        for run in task.runs:
            block = next(block for held, block in blocks if held.start <= run.start < held.stop)
            if task.kind == "measure":
                parts.append(block.measure(run, heartbeat))
            else:
                multiply = block.multiply if task.kind == "rows" else block.multiply_columns
                parts.append(multiply(vector, run, heartbeat))
        return Answer(parts)


class OwnRows(Source):
    """The block that a worker brought."""

    def __init__(self, matrix: object) -> None:
        if matrix is None:
            raise TypeError("matrix must be a path or this worker's rows, got None")
        self._matrix = as_row_matrix(matrix)
        self.shape = self._matrix.shape

    def blocks(self, held: list[slice]) -> list[Block]:
        return [Block(self._matrix, run.start) for run in held]


class FileRows(Source):
    """A shared file. Of a `.npy` only the rows held are mapped; other formats are read whole.

    Attributes
    ----------
    transposed
        Whether the file is mapped and holds the matrix column by column.
    """

    def __init__(self, file: SharedFile) -> None:
        loaded = load_matrix(file.path, format=file.format, key=file.key)
        array, square = loaded.matrix, as_square_matrix(loaded)
        self.shape, self.transposed = square.shape, False
        #: The labels, without the mapping of the whole file.
        self.loaded = LoadedMatrix(np.broadcast_to(0.0, self.shape), loaded.labels)
        self._whole: Block | None = None
        self._mapped: dict[tuple[int, int], Block] = {}
        if _is_mapped(array):
            self.transposed = not array.flags.c_contiguous
            self._path: str = os.path.abspath(file.path)
            self._dtype: np.dtype[Any] = array.dtype
            self._offset: int = array.offset
        else:
            self._whole = Block(as_row_matrix(loaded), 0)

    def blocks(self, held: list[slice]) -> list[Block]:
        if self._whole is not None:
            return [self._whole] * len(held)
        spans = [(run.start, run.stop) for run in held]
        self._mapped = {span: self._mapped.get(span) or self._map(*span) for span in spans}
        return list(self._mapped.values())

    def _map(self, begin: int, end: int) -> Block:
        offset = self._offset + begin * self.shape[1] * self._dtype.itemsize
        rows = np.memmap(self._path, self._dtype, "r", offset, (end - begin, self.shape[1]))
        return Block(DenseMatrix(np.asarray(rows), symmetric=False), begin, self.transposed)


def _is_mapped(array: object) -> bool:
    # A view of a map keeps the map's offset, which is not its own.
    return isinstance(array, np.memmap) and type(array.base).__name__ == "mmap"


def as_shared_file(matrix: object) -> SharedFile | None:
    """Return the file that `matrix` names, if it names one."""
    if isinstance(matrix, str | os.PathLike):
        return SharedFile(matrix)
    return matrix if isinstance(matrix, SharedFile) else None
