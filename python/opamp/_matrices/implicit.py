"""The public wrapper of a view, which checks the caller's arguments."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from opamp._matrices.arrays import as_float64
from opamp._matrices.interface import Matrix
from opamp._support.checks import real_array
from opamp._support.rows import check_rows
from opamp._support.types import Floats, RowsLike
from opamp._support.vectors import dot


class ImplicitMatrix:
    """A symmetric matrix that is never formed. Jobs work on the `Matrix` behind it."""

    dtype = np.dtype(np.float64)
    # This makes `array @ self` come to `__rmatmul__`.
    __array_ufunc__ = None

    def __init__(self, inner: Matrix) -> None:
        self.shape = inner.shape
        self._inner = inner

    def row_product(self, vector: ArrayLike, rows: RowsLike) -> Floats:
        """Return those rows of the product with `vector`."""
        values = as_float64(real_array("vector", vector))
        if values.shape != self.shape[:1]:
            raise ValueError(f"vector must have shape {self.shape[:1]}, got {values.shape}")
        return self._inner.row_product(values, check_rows(rows, self.shape[0]))

    def __matmul__(self, other: ArrayLike) -> Floats:
        """Multiply a vector, or each column of a matrix."""
        array = real_array("vector", other)
        if array.ndim != 2:
            return self.row_product(array, slice(None))
        if len(array) != self.shape[0]:
            raise ValueError(f"vector must have {self.shape[0]} rows, got shape {array.shape}")
        return np.ascontiguousarray(self._inner.multiply_all(as_float64(array.T)).T)

    def __rmatmul__(self, other: ArrayLike) -> Floats:
        return (self @ real_array("vector", other).T).T

    # With this, SciPy's solvers take it as it is.
    matvec = __matmul__

    def diagonal(self) -> Floats:
        """Return the diagonal. It takes n products if the matrix behind has no `diagonal()`."""
        known = self._inner.diagonal()
        return np.array([row[i] for i, row in enumerate(self._rows())]) if known is None else known

    def row_squared_norms(self) -> Floats:
        """Return each row's sum of squares. It takes n products if they are unknown."""
        known = self._inner.row_squared_norms()
        return np.array([dot(row, row) for row in self._rows()]) if known is None else known

    def _rows(self) -> Iterator[Floats]:
        for index in range(self.shape[0]):
            yield self._inner.multiply_all(np.eye(1, self.shape[0], index))[0]
