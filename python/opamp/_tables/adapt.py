"""Turn whatever the caller brought into a `Table`. Only here is its kind asked."""

import os
from typing import Any

import numpy as np

from opamp._matrices.frame import is_frame
from opamp._matrices.genotypes import Genotypes
from opamp._matrices.loaded import LoadedMatrix, LoadedTable
from opamp._matrices.objects import array_with_gaps, frame_with_gaps
from opamp._support.checks import is_masked, is_sparse
from opamp._tables.dense import DenseTable
from opamp._tables.local import LocalTable
from opamp._tables.packed import PackedTable
from opamp._tables.sparse import SparseTable


def as_table(table: Any, *, may_lack_rows: bool = False) -> LocalTable:
    """Wrap a table of samples × features, with its labels. A part of one `may_lack_rows`."""
    if isinstance(table, str | bytes | os.PathLike):
        raise TypeError(
            f"table must be an array, a sparse matrix or a DataFrame, got the path {table!r}; "
            "read it with opamp.load_table(path)"
        )
    labels: tuple[Any, Any] = (None, None)
    if isinstance(table, LoadedMatrix):
        table, labels = table.matrix, (table.labels, None)
    elif isinstance(table, LoadedTable):
        table, labels = table.table, (table.row_labels, table.column_labels)
    elif is_frame(table):
        table, labels = _frame_entries(table), (table.index, table.columns)
    wrapped = _wrap(table, may_lack_rows=may_lack_rows)
    wrapped.row_labels, wrapped.column_labels = labels
    return wrapped


def _wrap(table: Any, *, may_lack_rows: bool) -> LocalTable:
    if is_sparse(table):
        _check_shape(table.shape, may_lack_rows=may_lack_rows)
        return SparseTable(table)
    if isinstance(table, Genotypes) and not table.sites_in_rows:
        _check_shape(table.shape, may_lack_rows=may_lack_rows)
        return PackedTable(table)
    mask = None
    if is_masked(table):
        table, mask = table.data, table.mask if table.mask.any() else None
    array = array_with_gaps(table)
    _check_shape(array.shape, may_lack_rows=may_lack_rows)
    return DenseTable(array, mask)


def _check_shape(shape: tuple[int, ...], *, may_lack_rows: bool) -> None:
    if len(shape) != 2:
        raise ValueError(f"table must have two dimensions, samples × features, got shape {shape}")
    if shape[1] == 0 or not (shape[0] or may_lack_rows):
        raise ValueError(f"table is empty, with shape {shape}")


def _frame_entries(frame: Any) -> Any:
    """Return the entries, with no copy if pandas holds them as one array."""
    frame = frame_with_gaps(frame)
    types = set(frame.dtypes)
    if len(types) == 1 and isinstance(next(iter(types)), np.dtype):
        return frame.to_numpy()
    if types and all(getattr(dtype, "fill_value", None) == 0 for dtype in types):
        return frame.sparse.to_coo()
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)
