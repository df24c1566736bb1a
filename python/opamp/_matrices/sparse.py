"""SciPy's sparse matrices and arrays, in every format."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from opamp import _core
from opamp._matrices.arrays import as_float64
from opamp._matrices.interface import Matrix
from opamp._matrices.summary import (
    Summary,
    asymmetry_error,
    mismatch,
    non_finite_error,
    triangle_error,
)
from opamp._support.checks import check_real_dtype, describe
from opamp._support.types import Floats, Rows
from opamp._support.vectors import norm

# Squaring this many entries at a time keeps the temporaries at a few megabytes.
_BLOCK_ENTRIES = 1 << 19
# This many entries take a millisecond or two to multiply.
_LIGHT_ENTRIES = 1 << 20


class SparseMatrix(Matrix):
    """A matrix in compressed sparse rows, which shares the caller's arrays where it can."""

    # The vectors share the read of the entries, but each must be gathered from everywhere.
    vector_cost = 0.6

    def __init__(self, matrix: Any) -> None:
        if matrix.ndim != 2:
            raise ValueError(f"matrix must have two dimensions, got shape {matrix.shape}")
        check_real_dtype("matrix", matrix.dtype)
        self._source = matrix
        self.shape: tuple[int, int] = (matrix.shape[0], matrix.shape[1])
        # The kernel checks indices as it goes and takes them in any order, so one product with
        # the caller's own CSR arrays reads them only once.
        ready = matrix.format == "csr" and matrix.dtype in (np.float64, np.float32)
        stored = matrix if ready else self.csr
        self._values = np.require(stored.data, requirements=["C", "A"])
        index_type = np.result_type(stored.indices, stored.indptr, np.int32)
        self._indices = np.require(stored.indices, index_type, ["C", "A"])
        self._starts = np.require(stored.indptr, index_type, ["C", "A"])
        self.is_light = len(self._values) < _LIGHT_ENTRIES

    @functools.cached_property
    def csr(self) -> Any:
        """The matrix with checked, sorted indices and no duplicates."""
        from scipy import sparse

        matrix = self._source
        _check_structure(matrix)
        # Duplicates are summed in float64, where small integers cannot wrap. Booleans keep
        # SciPy's meaning, in which True and True make True.
        if matrix.dtype.kind == "b":
            matrix = matrix.tocsr(copy=True)
            matrix.sum_duplicates()
        exact_as_stored = matrix.format == "csr" and matrix.has_canonical_format
        if matrix.dtype != np.float64 and not (matrix.dtype == np.float32 and exact_as_stored):
            matrix = _with_float64_entries(matrix)
        csr = sparse.csr_array(matrix)
        if not csr.has_canonical_format:
            csr = csr.copy()
            csr.sum_duplicates()
        return csr

    @property
    def source_type(self) -> object:
        return self._source.dtype

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        return _core.sparse_product(self._values, self._indices, self._starts, vectors, rows)

    def compiled(self) -> _core.Product:
        return _core.square_sparse(self._values, self._indices, self._starts)

    def diagonal(self) -> Floats:
        return as_float64(self.csr.diagonal())

    def row_squared_norms(self) -> Floats:
        size, values, row_starts = self.shape[0], self.csr.data, self.csr.indptr
        norms = np.zeros(size)
        height = max(1, _BLOCK_ENTRIES * size // max(len(values), 1))
        for begin in range(0, size, height):
            starts = row_starts[begin : begin + height + 1]
            filled = np.flatnonzero(np.diff(starts))
            with np.errstate(over="ignore"):
                squares = np.square(values[starts[0] : starts[-1]], dtype=np.float64)
                norms[begin + filled] = np.add.reduceat(squares, starts[filled] - starts[0])
        return norms

    def squares_of_rows(self, rows: slice, first_row: int, weights: Floats, unit: float) -> Floats:
        csr = self._part(rows).csr
        squares = np.divide(csr.data, unit, dtype=np.float64)
        own = np.arange(first_row + rows.start, first_row + rows.stop)
        squares[csr.indices == own.repeat(np.diff(csr.indptr))] = 0
        squares *= squares
        return as_float64(type(csr)((squares, csr.indices, csr.indptr), csr.shape) @ weights)

    def measure_rows(self, rows: slice, first_row: int) -> Floats:
        part, top = self._part(rows), first_row + rows.start
        part._check_finite(top)
        return np.stack([part.csr.diagonal(top), part.row_squared_norms()])

    def _part(self, rows: slice) -> SparseMatrix:
        return self if rows == slice(0, self.shape[0]) else SparseMatrix(self.csr[rows])

    def scale(self) -> float | None:
        if self.csr.dtype != np.float64:
            return super().scale()
        return norm(self.csr.data) / math.sqrt(self.shape[0])

    def statistics(self, seed: int = 0) -> Summary:
        self._check_finite(0)
        return super().statistics(seed)

    def explain_asymmetry(self, asymmetry: float) -> ValueError:
        csr = self.csr
        rows, columns = csr.nonzero()
        if (rows >= columns).all() or (rows <= columns).all():
            return triangle_error("lower" if (rows >= columns).all() else "upper")
        difference = (csr - csr.T).tocoo()
        worst = int(np.abs(difference.data).argmax())
        row, column = int(difference.row[worst]), int(difference.col[worst])
        return asymmetry_error(asymmetry, mismatch(row, column, csr[row, column], csr[column, row]))

    def to_array(self) -> Floats:
        return as_float64(self.csr.toarray())

    def _check_finite(self, first_row: int) -> None:
        csr = self.csr
        finite = np.isfinite(csr.data)
        if not finite.all():
            place = int(finite.argmin())
            row = first_row + int(np.searchsorted(csr.indptr, place, side="right")) - 1
            raise non_finite_error(row, int(csr.indices[place]), describe(csr.data[place]))


def _with_float64_entries(matrix: Any) -> Any:
    """Convert before any duplicates are summed, which `astype` does not."""
    if matrix.format in ("csr", "csc"):
        parts = (matrix.data.astype(np.float64), matrix.indices, matrix.indptr)
        return type(matrix)(parts, shape=matrix.shape)
    entries = matrix.tocoo()
    parts_by_entry = (entries.data.astype(np.float64), (entries.row, entries.col))
    return type(entries)(parts_by_entry, shape=matrix.shape)


def _check_structure(matrix: Any) -> None:
    """Refuse indices outside the shape, which SciPy's conversions would follow blindly."""
    if matrix.format not in ("csr", "csc"):
        return
    limit = matrix.shape[1 if matrix.format == "csr" else 0]
    starts, indices = matrix.indptr, matrix.indices
    if (
        (np.diff(starts) < 0).any()
        or starts[0] != 0
        or starts[-1] > len(indices)
        or (len(indices) > 0 and not 0 <= indices.min() <= indices.max() < limit)
    ):
        raise ValueError(f"matrix is a sparse matrix with indices outside its shape {matrix.shape}")
