"""NumPy arrays and memory maps, in any layout and of any real type."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._support.rows import row_count, row_indices
from opamp._support.types import Floats, Rows

# Large enough to repay a call, and small beside any matrix that is cut up.
_BLOCK_BYTES = 4 << 20
# Fits the second cache, and is too little for the kernel to wake a thread.
_BUFFER_BYTES = 400 << 10


def kernel_reads(array: NDArray[Any]) -> bool:
    """Tell whether the kernel can read the rows of `array` where they lie."""
    return (
        array.dtype in (np.dtype(np.float64), np.dtype(np.float32))
        and array.flags.aligned
        and (array.shape[1] <= 1 or array.strides[1] == array.itemsize)
        and (array.shape[0] <= 1 or array.strides[0] % array.itemsize == 0)
    )


def row_blocks(rows: int, columns: int, block_bytes: int = _BLOCK_BYTES) -> Iterator[slice]:
    """Cut `rows` into runs of about `block_bytes` in float64."""
    height = max(1, block_bytes // (8 * max(columns, 1)))
    for begin in range(0, rows, height):
        yield slice(begin, min(begin + height, rows))


def as_float64(block: NDArray[Any]) -> Floats:
    """Return `block` as the kernel wants it. What float64 cannot hold becomes infinite."""
    with np.errstate(over="ignore"):
        return np.require(block, np.float64, ["C", "A", "E"])


class DenseMatrix:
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

    def __init__(self, array: NDArray[Any], *, symmetric: bool) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self._symmetric = symmetric
        along_columns = kernel_reads(array.T) or abs(array.strides[0]) < abs(array.strides[1])
        self._column_major = along_columns and not kernel_reads(array)
        self.by_rows = array.T if self._column_major else array
        self.in_place = kernel_reads(self.by_rows)

    def row_product(self, vector: NDArray[Any], rows: Rows) -> NDArray[Any]:
        """Return ``array[rows] @ vector``; `vector` is float32 only if the array is."""
        # A whole product gives residuals, which must be those of the entries as stored.
        mirror = self._symmetric and row_count(rows) < self.shape[0]
        if self._column_major and not mirror:
            return self._column_product(as_float64(vector), rows)
        if self.in_place:
            return _core.dense_product(self.by_rows, vector, rows)
        return self._converted_product(as_float64(vector), rows)

    def diagonal(self) -> Floats:
        """Return the diagonal."""
        # From a file each entry may be a read of the disk, and short runs let Ctrl-C through.
        view = self.array.diagonal()
        return np.concatenate([as_float64(view[k : k + 256]) for k in range(0, len(view), 256)])

    def _converted_product(self, vector: Floats, rows: Rows) -> Floats:
        indices = row_indices(rows)
        product = np.empty(len(indices))
        parts = list(row_blocks(len(indices), len(vector), _BUFFER_BYTES))
        # One buffer for every block stays in the cache, and takes no page faults.
        buffer = np.empty((parts[0].stop if parts else 0, len(vector)))
        with np.errstate(over="ignore"):
            for part in parts:
                block = buffer[: part.stop - part.start]
                block[...] = self.by_rows[_as_run(indices[part], rows)]
                product[part] = _core.dense_product(block, vector, slice(0, len(block)))
        return product

    def _column_product(self, vector: Floats, rows: Rows) -> Floats:
        if self.in_place and isinstance(rows, slice):
            return _core.transposed_product(self.by_rows[:, rows], vector)
        product = np.zeros(row_count(rows))
        for part in row_blocks(len(vector), len(product)):
            product += _core.transposed_product(as_float64(self.by_rows[part, rows]), vector[part])
        return product


def _as_run(indices: NDArray[np.int64], rows: Rows) -> Rows:
    # Slicing spares the copy that indexing with an array makes.
    return slice(int(indices[0]), int(indices[-1]) + 1) if isinstance(rows, slice) else indices
