"""Matrices whose products are the caller's code. Whatever they return is checked."""

from typing import Any

import numpy as np

from opamp._matrices.interface import Matrix
from opamp._support.checks import check_real_dtype, check_vector, describe, real_array
from opamp._support.rows import row_count, row_indices
from opamp._support.types import Floats, Rows


class UserMatrix(Matrix):
    """The caller's own `RowMatrix`."""

    def __init__(self, matrix: Any) -> None:
        self.shape = _checked_shape(matrix.shape)
        self.source = matrix

    @property
    def source_type(self) -> object:
        return getattr(self.source, "dtype", None)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        # The protocol promises sorted, unique rows.
        if not isinstance(rows, slice) and not (rows[1:] > rows[:-1]).all():
            distinct, places = np.unique(rows, return_inverse=True)
            return self.multiply(vectors, distinct).take(places, axis=1)
        products = np.empty((len(vectors), row_count(rows)))
        for vector, product in zip(vectors, products if products.size else (), strict=False):
            # The caller is free to change what it is given.
            given = rows if isinstance(rows, slice) else rows.copy()
            product[:] = _checked(self.source.row_product(vector.copy(), given), rows)
        return products

    def diagonal(self) -> Floats | None:
        offered = self._offered("diagonal")
        return (
            None if offered is None else check_vector("matrix.diagonal()", offered, self.shape[0])
        )

    def row_squared_norms(self) -> Floats | None:
        norms = self._offered("row_squared_norms")
        if norms is not None and (norms.shape != self.shape[:1] or (norms < 0).any()):
            raise ValueError(
                f"matrix.row_squared_norms() must give {self.shape[0]} non-negative values, one "
                f"for each row, got shape {norms.shape} with minimum {norms.min(initial=0)}"
            )
        return norms

    def _offered(self, name: str) -> Floats | None:
        method = getattr(self.source, name, None)
        return real_array(f"matrix.{name}()", method()) if callable(method) else None


class OperatorMatrix(Matrix):
    """An object with `shape` and `matvec`, such as a SciPy `LinearOperator`."""

    splits_by_rows = False

    def __init__(self, operator: Any) -> None:
        if isinstance(dtype := getattr(operator, "dtype", None), np.dtype | type | str):
            check_real_dtype("matrix", np.dtype(dtype))
        self.shape = _checked_shape(operator.shape)
        self._operator = operator

    @property
    def source_type(self) -> object:
        return getattr(self._operator, "dtype", None)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        products, everywhere = np.empty((len(vectors), row_count(rows))), slice(0, self.shape[0])
        for vector, product in zip(vectors, products, strict=True):
            whole = real_array("the matrix's product", self._operator.matvec(vector.copy()))
            # SciPy takes a column, and the row that `numpy.matrix` gives.
            if whole.shape in ((self.shape[0], 1), (1, self.shape[0])):
                whole = whole.ravel()
            product[:] = _checked(whole, everywhere)[rows]
        return products


def _checked_shape(shape: Any) -> tuple[int, int]:
    is_pair = isinstance(shape, tuple | list) and len(shape) == 2
    if not (is_pair and all(isinstance(size, int | np.integer) and size >= 0 for size in shape)):
        raise ValueError(f"matrix.shape must be a pair of non-negative integers, got {shape!r}")
    return int(shape[0]), int(shape[1])


def _checked(result: object, rows: Rows) -> Floats:
    product = real_array("the matrix's product", result)
    if product.shape != (row_count(rows),):
        raise ValueError(
            f"the matrix's product must have shape ({row_count(rows)},), one value for each row "
            f"asked for, got {product.shape}"
        )
    finite = np.isfinite(product)
    if not finite.all():
        place = int(np.argmin(finite))
        raise ValueError(
            f"matrix must be finite, but row {row_indices(rows)[place]} of its product is "
            f"{describe(product[place])}"
        )
    return product
