"""SciPy's sparse matrices and arrays, in every format."""

import functools
from typing import Any

import numpy as np

from opamp import _core
from opamp._matrices.dense import as_float64
from opamp._support.checks import check_real_dtype
from opamp._support.types import Floats, Rows

# Squaring this many entries at a time keeps the temporaries at a few megabytes.
_BLOCK_ENTRIES = 1 << 19


class SparseMatrix:
    """A matrix in compressed sparse rows, which shares the caller's arrays where it can."""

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

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return ``matrix[rows] @ vector``."""
        return _core.sparse_product(
            self._values, self._indices, self._starts, as_float64(vector), rows
        )

    def diagonal(self) -> Floats:
        """Return the diagonal."""
        return as_float64(self.csr.diagonal())

    def row_squared_norms(self) -> Floats:
        """Return each row's sum of squares."""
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
