"""Matrices whose products are the caller's code. Whatever they return is checked."""

from typing import Any

import numpy as np

from opamp._matrices.protocol import RowMatrix
from opamp._support.checks import check_real_dtype, describe, real_array
from opamp._support.rows import row_count, row_indices
from opamp._support.types import Floats, Rows


class TrustedMatrix:
    """A `RowMatrix` of our own, which needs neither copies nor checks."""

    shape: tuple[int, int]

    def offered(self, name: str) -> Floats | None:
        """Return the "diagonal" or the "row_squared_norms", if they are known."""
        return None


class Facade:
    """A `TrustedMatrix` as we hand it to callers. Jobs work on the one behind it."""

    def __init__(self, inner: RowMatrix) -> None:
        self.shape = inner.shape
        self._inner = inner


def offered_vector(matrix: object, name: str) -> Floats | None:
    """Return the result of one of the protocol's optional methods, if `matrix` has it."""
    if isinstance(matrix, TrustedMatrix):
        return matrix.offered(name)
    source = matrix.source if isinstance(matrix, UserMatrix) else matrix
    method = getattr(source, name, None)
    return real_array(f"matrix.{name}()", method()) if callable(method) else None


class UserMatrix:
    """The caller's own `RowMatrix`."""

    def __init__(self, matrix: Any) -> None:
        shape = matrix.shape
        is_pair = isinstance(shape, tuple | list) and len(shape) == 2
        if not (
            is_pair and all(isinstance(size, int | np.integer) and size >= 0 for size in shape)
        ):
            raise ValueError(f"matrix.shape must be a pair of non-negative integers, got {shape!r}")
        self.shape = (int(shape[0]), int(shape[1]))
        self.source = matrix

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return the caller's product, giving it copies that it is free to change."""
        given = rows if isinstance(rows, slice) else rows.copy()
        if row_count(rows) == 0:
            return np.empty(0)
        return _checked(self.source.row_product(vector.astype(np.float64), given), rows)


class OperatorMatrix:
    """A SciPy `LinearOperator`, which has whole products only."""

    def __init__(self, operator: Any) -> None:
        if operator.dtype is not None:
            check_real_dtype("matrix", np.dtype(operator.dtype))
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))
        self._operator = operator

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return those rows of the whole product."""
        product = self._operator.matvec(vector.astype(np.float64))
        return _checked(product, slice(0, self.shape[0]))[rows]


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
    return product.astype(np.float64)
