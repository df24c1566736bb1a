"""Wrap the caller's object as a `Matrix`. Nothing else dispatches on its type."""

import os

from opamp._matrices.dense import DenseMatrix
from opamp._matrices.foreign import OperatorMatrix, UserMatrix
from opamp._matrices.frame import frame_array, is_frame
from opamp._matrices.implicit import ImplicitMatrix
from opamp._matrices.interface import Matrix
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
from opamp._matrices.protocol import RowMatrix
from opamp._matrices.sparse import SparseMatrix
from opamp._support.checks import is_sparse, real_array


def as_matrix(matrix: object, *, symmetric: bool = False) -> Matrix:
    """Wrap a matrix of any shape."""
    if isinstance(matrix, str | bytes | os.PathLike):
        raise TypeError(
            f"matrix must be an array or a sparse matrix, got the path {matrix!r}; "
            "read it with opamp.load_matrix(path)"
        )
    if isinstance(matrix, LoadedMatrix):
        matrix = matrix.matrix
    if isinstance(matrix, LoadedTable):
        matrix = matrix.table
    if isinstance(matrix, ImplicitMatrix):
        return matrix._inner
    if is_frame(matrix):
        matrix = frame_array(matrix, symmetric=symmetric)
    if is_sparse(matrix):
        return SparseMatrix(matrix)
    if isinstance(matrix, RowMatrix):
        return UserMatrix(matrix)
    if hasattr(matrix, "shape") and callable(getattr(matrix, "matvec", None)):
        return OperatorMatrix(matrix)
    array = real_array("matrix", matrix)
    if array.ndim != 2:
        raise ValueError(f"matrix must have two dimensions, got shape {array.shape}")
    return DenseMatrix(array, symmetric=symmetric)


def as_square_matrix(matrix: object) -> Matrix:
    """Wrap a square matrix for repeated products. Its `statistics` check the symmetry."""
    wrapped = as_matrix(matrix, symmetric=True)
    rows, columns = wrapped.shape
    if rows == 0 or columns == 0:
        raise ValueError(f"matrix is empty, with shape {wrapped.shape}; it needs at least one row")
    if rows != columns:
        raise ValueError(
            f"matrix must be square, got shape {wrapped.shape}; for a table of samples, "
            "use opamp.pca, or the command `opamp pca`"
        )
    return wrapped.for_many_products()
