"""A dense symmetric matrix read through one triangle, and its copy in one byte an entry."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.interface import Approximation, Matrix
from opamp._support.memory import free_memory, is_mapped
from opamp._support.seeds import rounding_key
from opamp._support.types import Floats, Rows

#: Reading a dense row is most of the cost of multiplying it, so further vectors are cheap.
DENSE_VECTOR_COST = 0.3
#: Below this the matrix itself stays in the caches, and reading fewer bytes gains nothing.
SMALLEST_COPY = 800
# A copy this small is made without checking the free memory.
_NEGLIGIBLE_BYTES = 8 << 20
# A job may allocate a fifth of its input plus 100 MB, of which the copy gets this much. Only input
# with entries of one or two bytes can exceed it.
_SHARE_OF_INPUT, _SPARE_BYTES = 0.2, 80e6


class TriangleMatrix(Matrix):
    """A compiled triangle, which has whole products only."""

    vector_cost = DENSE_VECTOR_COST
    splits_by_rows = False
    triangle: _core.Triangle

    def __init__(self, triangle: _core.Triangle, size: int) -> None:
        self.triangle, self.shape = triangle, (size, size)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        return np.ascontiguousarray(self.triangle.multiply(vectors)[:, rows])

    def multiply_all(self, vectors: Floats) -> Floats:
        return self.triangle.multiply(vectors)

    def compiled(self) -> _core.Product:
        return self.triangle.product()


class CopyMatrix(TriangleMatrix):
    """The low-precision copy. A range of rows costs twice its share of a whole product."""

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        if isinstance(rows, slice) and rows.stop - rows.start < self.shape[0] / 2:
            return self.triangle.multiply_rows(vectors, rows.start, rows.stop)
        return super().multiply(vectors, rows)


def allocate_copy(array: NDArray[Any], seed: int) -> _core.Triangle | None:
    """Return an empty low-precision copy, or None if it would not save time or not fit."""
    size = len(array)
    if size < SMALLEST_COPY:
        return None
    copy_bytes, mapped = size * size // 2, is_mapped(array)
    if copy_bytes > _SHARE_OF_INPUT * array.nbytes + _SPARE_BYTES:
        return None
    if mapped or copy_bytes > _NEGLIGIBLE_BYTES:
        free = free_memory()
        if 2 * copy_bytes > free or (mapped and array.nbytes > free):
            return None
    try:
        return _core.Triangle.narrow(size, rounding_key(seed))
    except MemoryError:
        return None


def describe_copy(copy: _core.Triangle, size: int) -> Approximation:
    """Return a filled copy with its errors."""
    matrix = CopyMatrix(copy, size)
    return Approximation(matrix, copy.error(), copy.shift_bound(), _core.vector_error)
