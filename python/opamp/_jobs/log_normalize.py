"""Put counts on a common scale before a PCA."""

import dataclasses
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._matrices.arrays import row_blocks
from opamp._matrices.frame import is_frame
from opamp._matrices.loaded import LoadedTable
from opamp._matrices.objects import array_with_gaps, frame_with_gaps
from opamp._matrices.sparse import SparseMatrix
from opamp._support.checks import check_real_dtype, is_masked, is_sparse
from opamp._support.memory import check_dense_fits
from opamp._support.types import Floats

#: Words the place of an entry, given its row and its column.
_Place = Callable[[int, int], str]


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
    if isinstance(table, str | bytes | os.PathLike):
        raise TypeError(
            f"table must be an array or a sparse matrix, got the path {table!r}; "
            "read it with opamp.load_table(path)"
        )
    if isinstance(table, LoadedTable):
        place = _place(table.row_labels, table.column_labels)
        return dataclasses.replace(table, table=_normalized(table.table, place))
    if is_frame(table):
        entries = _frame_entries(table)
        _normalize_dense(entries, _place(table.index.tolist(), table.columns.tolist()))
        return sys.modules["pandas"].DataFrame(entries, table.index, table.columns, copy=False)
    return _normalized(table, _place(None, None))


def _place(rows: Sequence[object] | None, columns: Sequence[object] | None) -> _Place:
    return lambda row, column: (
        f"row {rows[row] if rows else row!r}, column {columns[column] if columns else column!r}"
    )


def _normalized(table: Any, place: _Place) -> Any:
    if is_sparse(table):
        from scipy import sparse

        kind = sparse.csr_array if isinstance(table, sparse.sparray) else sparse.csr_matrix
        return kind(_normalized_sparse(table, place), shape=table.shape)
    array = array_with_gaps(table.data if is_masked(table) else table)
    _check_shape(array.shape)
    check_dense_fits(array.shape)
    # A long double that float64 cannot hold becomes infinite, and is refused as that.
    with np.errstate(over="ignore"):
        entries = np.array(array, np.float64, order="C")
    if is_masked(table):
        np.copyto(entries, np.nan, where=table.mask)
    _normalize_dense(entries, place)
    return entries


def _frame_entries(frame: Any) -> Floats:
    _check_shape(frame.shape)
    frame = frame_with_gaps(frame)
    check_dense_fits(frame.shape)
    return np.asarray(frame.to_numpy(dtype=np.float64, na_value=np.nan, copy=True))


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"table must have two non-empty dimensions, got shape {shape}")


def _normalize_dense(entries: Floats, place: _Place) -> None:
    totals = np.empty(len(entries))
    for rows in row_blocks(*entries.shape):
        block = entries[rows]
        if (fault := _first_fault(block)) is not None:
            row, column = divmod(fault, block.shape[1])
            raise _not_a_count(block[row, column], place(rows.start + row, column))
        with np.errstate(over="ignore"):
            totals[rows] = np.nansum(block, axis=1)
    divisors, median = _scales(totals)
    for rows in row_blocks(*entries.shape):
        entries[rows] = np.log1p(entries[rows] / divisors[rows, None] * median)


def _normalized_sparse(table: Any, place: _Place) -> tuple[NDArray[Any], ...]:
    """Return the new values, indices and row starts."""
    _check_shape(table.shape)
    check_real_dtype("table", table.dtype)
    csr = SparseMatrix(table).csr
    counts, starts = csr.data[: csr.nnz], csr.indptr
    if (fault := _first_fault(counts)) is not None:
        row = int(np.searchsorted(starts, fault, side="right")) - 1
        raise _not_a_count(counts[fault], place(row, int(csr.indices[fault])))
    lengths = np.diff(starts)
    blocks = [
        (rows, slice(starts[rows.start], starts[rows.stop]))
        for rows in row_blocks(len(lengths), csr.nnz // len(lengths))
    ]
    totals = np.empty(len(lengths))
    for rows, stored in blocks:
        height = rows.stop - rows.start
        owners = np.repeat(np.arange(height), lengths[rows])
        totals[rows] = np.bincount(owners, np.nan_to_num(counts[stored]), height)
    divisors, median = _scales(totals)
    values = np.empty(len(counts), np.float32 if table.dtype == np.float32 else np.float64)
    for rows, stored in blocks:
        shares = counts[stored] / np.repeat(divisors[rows], lengths[rows])
        values[stored] = np.log1p(shares * median)
    return values, csr.indices[: csr.nnz].copy(), starts.copy()


def _first_fault(counts: NDArray[Any]) -> int | None:
    faulty = (counts < 0) | (counts == np.inf)
    return int(faulty.argmax()) if faulty.any() else None


def _not_a_count(value: float, place: str) -> ValueError:
    if np.isinf(value):
        return ValueError(f"table must hold counts, but {place} is infinite ({value})")
    return ValueError(
        f"table must hold counts, but {place} is negative ({value:g}); "
        "if the table is already centred or on a log scale, it needs no normalising"
    )


def _scales(totals: Floats) -> tuple[Floats, float]:
    """Return what to divide each row by, and the total that it is then given."""
    if np.isinf(totals).any():
        raise ValueError(
            f"table's row {np.isinf(totals).argmax()} has a total that is infinite in float64"
        )
    filled = totals > 0
    # A quantile interpolates, where `median` would add two totals and could overflow.
    median = float(np.quantile(totals[filled], 0.5)) if filled.any() else 1.0
    return np.where(filled, totals, 1.0), median
