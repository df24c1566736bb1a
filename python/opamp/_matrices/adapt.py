"""Turn whatever the caller brought into a `RowMatrix`."""

import os
import sys

from opamp._matrices.dense import DenseMatrix, as_float64
from opamp._matrices.foreign import Facade, OperatorMatrix, TrustedMatrix, UserMatrix
from opamp._matrices.frame import frame_array, is_frame
from opamp._matrices.loaded import LoadedMatrix
from opamp._matrices.protocol import RowMatrix
from opamp._matrices.sparse import SparseMatrix
from opamp._support.checks import real_array

# Up to 2048 × 2048, converting once costs 32 MB and saves a conversion in every pass.
_CONVERT_WHOLE_ENTRIES = 1 << 22


def as_row_matrix(matrix: object, *, symmetric: bool = False) -> RowMatrix:
    """Wrap a matrix of any shape."""
    if isinstance(matrix, str | bytes | os.PathLike):
        raise TypeError(
            f"matrix must be an array or a sparse matrix, got the path {matrix!r}; "
            "read it with opamp.load_matrix(path)"
        )
    if isinstance(matrix, LoadedMatrix):
        matrix = matrix.matrix
    if isinstance(matrix, Facade):
        return matrix._inner
    if is_frame(matrix):
        matrix = frame_array(matrix, symmetric=symmetric)
    # A caller who has a SciPy object has imported SciPy, so we never need to.
    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(matrix):
        return SparseMatrix(matrix)
    if isinstance(matrix, RowMatrix):
        return matrix if isinstance(matrix, TrustedMatrix) else UserMatrix(matrix)
    linalg = sys.modules.get("scipy.sparse.linalg")
    if linalg is not None and isinstance(matrix, linalg.LinearOperator):
        return OperatorMatrix(matrix)
    array = real_array("matrix", matrix)
    if array.ndim != 2:
        raise ValueError(f"matrix must have two dimensions, got shape {array.shape}")
    return DenseMatrix(array, symmetric=symmetric)


def as_square_matrix(matrix: object) -> RowMatrix:
    """Wrap a matrix for repeated products. A survey must still show that it is symmetric."""
    wrapped = as_row_matrix(matrix, symmetric=True)
    rows, columns = wrapped.shape
    if rows == 0 or columns == 0:
        raise ValueError(f"matrix is empty, with shape {wrapped.shape}; it needs at least one row")
    if rows != columns:
        raise ValueError(
            f"matrix must be square, got shape {wrapped.shape}; for a table of samples, "
            "pass its Gram matrix, data @ data.T"
        )
    small = rows * columns <= _CONVERT_WHOLE_ENTRIES
    if isinstance(wrapped, DenseMatrix) and not wrapped.in_place and small:
        return DenseMatrix(as_float64(wrapped.array), symmetric=True)
    return wrapped
