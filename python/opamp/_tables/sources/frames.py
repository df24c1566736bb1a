"""The entries and the labels of data frames. No library is imported that the caller has not."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from opamp._matrices.loaded import LoadedTable
from opamp._matrices.objects import frame_with_gaps
from opamp._support.memory import check_dense_fits


def read_pandas(frame: Any) -> LoadedTable:
    """Return a DataFrame's entries, with no copy if pandas holds them as one array."""
    labels, frame = (frame.index, frame.columns), frame_with_gaps(frame)
    types = set(frame.dtypes)
    if len(types) == 1 and isinstance(next(iter(types)), np.dtype):
        return LoadedTable(frame.to_numpy(), *labels)
    fills = [getattr(dtype, "fill_value", None) for dtype in types]
    if fills and all(isinstance(fill, int | float | np.number) and fill == 0 for fill in fills):
        return LoadedTable(frame.sparse.to_coo(), *labels)
    check_dense_fits(frame.shape)
    if all(fill is None for fill in fills):
        return LoadedTable(frame.to_numpy(dtype=np.float64, na_value=np.nan), *labels)
    entries = np.empty(frame.shape, order="F")
    for place, (_, column) in enumerate(frame.items()):
        entries[:, place] = _pandas_floats(column.array)
    return LoadedTable(entries, *labels)


def as_frame(value: object) -> Any:
    """Return polars', Arrow's or any other library's frame under narwhals' face, or else None."""
    if not hasattr(type(value), "schema"):
        return None
    import narwhals

    if type(value).__name__ == "RecordBatch":
        value = sys.modules["pyarrow"].Table.from_batches([value])
    frame = narwhals.from_native(value, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    return frame if isinstance(frame, narwhals.DataFrame) else None


def read_frame(frame: Any) -> LoadedTable:
    """Return the entries of what `as_frame` gave, with NaN for nulls."""
    import narwhals

    rows, schema, names = _stored_index(frame), frame.schema, []
    for name, dtype in schema.items():
        if rows is not None and name == rows.name:
            continue
        if not (dtype.is_numeric() or dtype == narwhals.Boolean):
            raise TypeError(
                f"table must hold real numbers, but its column {name!r} has type {dtype}; drop it"
            )
        names.append(name)
    single = {str(schema[name]) for name in names} == {"Float32"}
    shape, dtype = (len(frame), len(names)), np.float32 if single else np.float64
    check_dense_fits(shape, dtype)
    entries = np.empty(shape, dtype, order="F")
    floats = narwhals.Float32 if single else narwhals.Float64
    for place, name in enumerate(names):
        entries[:, place] = frame.get_column(name).cast(floats).to_numpy()
    return LoadedTable(entries, None if rows is None else tuple(rows.to_list()), tuple(names))


def _stored_index(frame: Any) -> Any:
    """Return the column in which Arrow keeps a pandas index, which is no feature."""
    notes = getattr(getattr(frame.to_native(), "schema", None), "pandas_metadata", None) or {}
    names = [name for name in notes.get("index_columns", ()) if name in frame.columns]
    return frame.get_column(names[0]) if len(names) == 1 else None


def _pandas_floats(array: Any) -> Any:
    if not hasattr(array, "sp_values"):
        return array.to_numpy(dtype=np.float64, na_value=np.nan)
    # pandas cannot make a sparse column dense if its fill is NA.
    fill = array.fill_value
    entries = np.full(
        len(array), fill if isinstance(fill, int | float | np.number) else np.nan, float
    )
    entries[array.sp_index.indices] = array.sp_values
    return entries
