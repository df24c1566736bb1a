"""Put counts on a common scale before a PCA."""

import dataclasses
import sys
from typing import Any

import numpy as np

from opamp._matrices.arrays import row_blocks
from opamp._matrices.frame import is_frame
from opamp._matrices.loaded import LoadedTable
from opamp._matrices.sparse import SparseMatrix
from opamp._support.checks import is_sparse
from opamp._tables.adapt import as_table
from opamp._tables.lazy import LazyTable
from opamp._tables.table import Table
from opamp._tables.views.log_normalize import LogNormalize, logarithm, measure_totals


def log_normalize(table: Any) -> Any:
    """Scale each row of counts to the median total, then take log(1 + x).

    An entry x of a row whose total is t becomes log(1 + x m / t), where m is the median of the
    totals that are not zero. A row of zeros stays zero. A missing entry stays missing, as NaN, and
    adds nothing to its row's total. The median is this table's own, so normalise tables that are
    to be compared in one call.

    Parameters
    ----------
    table : array, sparse matrix, DataFrame or loaded table, n samples × p features
        Counts or other amounts, none negative or infinite. It is not changed. Entries that a
        sparse matrix repeats are summed first.

    Returns
    -------
    A new table of the same kind, with the same labels
        A `Table` gives its view.
        A sparse one is in CSR format. Entries are float64, except that sparse float32 stays so:
        the largest tables come in that type, and rounding once to it costs far less than a count's
        own noise.

    Raises
    ------
    ValueError
        If an entry is negative or infinite, or the table is empty or has not two dimensions.
    TypeError
        If the entries are not real numbers.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> np.expm1(opamp.log_normalize([[1, 1], [4, 0], [2, 6]])).round(6)
    array([[2., 2.],
           [4., 0.],
           [1., 3.]])
    """
    if isinstance(table, Table):
        return table.log_normalize()
    entries = table.table if isinstance(table, LoadedTable) else table
    lazy = as_table(table)
    if is_sparse(entries):
        normalized = _normalized_sparse(entries, lazy)
    else:
        normalized = lazy.then(LogNormalize(None)).pipeline().to_array()
    if isinstance(table, LoadedTable):
        return dataclasses.replace(table, table=normalized)
    if is_frame(table):
        return sys.modules["pandas"].DataFrame(normalized, table.index, table.columns, copy=False)
    return normalized


def _normalized_sparse(counts: Any, lazy: LazyTable) -> Any:
    from scipy import sparse

    (totals, target), csr = measure_totals(lazy.open()), SparseMatrix(counts).csr
    values = np.empty(csr.nnz, np.float32 if counts.dtype == np.float32 else np.float64)
    for rows in row_blocks(csr.shape[0], csr.nnz // csr.shape[0]):
        starts = csr.indptr[rows.start : rows.stop + 1]
        stored, own = slice(starts[0], starts[-1]), totals[rows].repeat(np.diff(starts))
        values[stored] = logarithm(csr.data[stored].astype(np.float64), own, target)
    kind = sparse.csr_array if isinstance(counts, sparse.sparray) else sparse.csr_matrix
    return kind((values, csr.indices[: csr.nnz].copy(), csr.indptr.copy()), shape=counts.shape)
