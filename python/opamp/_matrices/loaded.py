"""A matrix or a table that came from a file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from opamp._support.memory import check_dense_fits


@dataclass(frozen=True, repr=False, eq=False)
class LoadedMatrix:
    """The result of `load_matrix`, accepted wherever a matrix is.

    Attributes
    ----------
    matrix : array, memory map or sparse array, with two dimensions
    labels : tuple of str, or None
        The name of each row, if the file has names.
    """

    matrix: Any
    labels: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        return f"LoadedMatrix(matrix={_outline(self.matrix)}, labels={_count(self.labels)})"


@dataclass(frozen=True, repr=False, eq=False)
class LoadedTable:
    """The result of `load_table`, accepted wherever a table is.

    ``numpy.asarray`` of it gives dense floats, with NaN where an entry is missing.

    Attributes
    ----------
    table : array, memory map, sparse array or packed genotypes, n samples × p features
    row_labels, column_labels : tuple of str, or None
        The name of each sample and of each feature, if the file has names.
    """

    table: Any
    row_labels: tuple[str, ...] | None = None
    column_labels: tuple[str, ...] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The counts of samples and of features."""
        rows, columns = self.table.shape
        return rows, columns

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        table = self.table
        if dtype is None:
            dtype = table.dtype if table.dtype.kind == "f" else np.float64
        if isinstance(table, np.ndarray) and table.dtype == dtype and not copy:
            return np.asarray(table)
        if copy is False:
            raise ValueError("this table cannot become a dense array of floats without a copy")
        check_dense_fits(self.shape, dtype)
        if hasattr(table, "toarray"):
            return np.asarray(table.astype(dtype).toarray())
        return np.array(table, dtype) if isinstance(table, np.ndarray) else np.asarray(table, dtype)

    def __repr__(self) -> str:
        return (
            f"LoadedTable(table={_outline(self.table)}, row_labels={_count(self.row_labels)}, "
            f"column_labels={_count(self.column_labels)})"
        )


def _outline(array: Any) -> str:
    rows, columns = array.shape
    return f"<{rows} x {columns} {type(array).__name__} of {array.dtype}>"


def _count(labels: tuple[str, ...] | None) -> str:
    return "None" if labels is None else f"<{len(labels)} names>"
