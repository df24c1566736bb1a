"""The public partial-row product."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opamp._matrices.adapt import as_matrix
from opamp._support.checks import real_array
from opamp._support.rows import check_rows
from opamp._support.types import RowsLike


def row_product(matrix: object, vector: ArrayLike, rows: RowsLike) -> NDArray[Any]:
    """Return ``matrix[rows] @ vector`` without copying the rows.

    Parameters
    ----------
    matrix : array, sparse matrix, LinearOperator or RowMatrix, shape (m, n)
        It need not be square or symmetric.
    vector : array, shape (n,)
    rows : slice, boolean mask or array of non-negative integers
        Order and repeats are kept.

    Returns
    -------
    ndarray
        One value for each chosen row: float32 if both inputs are, and otherwise float64.

    Examples
    --------
    >>> import opamp
    >>> opamp.row_product([[1, 2], [3, 4], [5, 6]], [1, 1], [2, 0])
    array([11.,  3.])
    """
    wrapped = as_matrix(matrix)
    values = real_array("vector", vector)
    if values.shape != (wrapped.shape[1],):
        raise ValueError(
            f"vector must have shape ({wrapped.shape[1]},) to match the matrix's columns, "
            f"got {values.shape}"
        )
    chosen = check_rows(rows, wrapped.shape[0])
    both_single = _is_float32(wrapped.source_type) and _is_float32(values.dtype)
    dtype = np.float32 if both_single else np.float64
    return wrapped.row_product(values.astype(dtype, copy=False), chosen).astype(dtype, copy=False)


def _is_float32(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.type is np.float32
