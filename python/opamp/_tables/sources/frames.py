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

    index = [name for name in index_columns(frame.to_native()) if name in frame.columns]
    levels, frame = [frame.get_column(name).to_list() for name in index], frame.drop(index)
    schema = frame.schema
    for name, dtype in schema.items():
        is_number = dtype.is_numeric() or dtype == narwhals.Boolean
        if not (is_number or frame.get_column(name).null_count() == len(frame)):
            raise TypeError(
                f"table must hold real numbers, but its column {name!r} has type {dtype}; drop it"
            )
    check_dense_fits(frame.shape)
    if all(dtype.is_float() or dtype.is_integer() for dtype in schema.values()):
        entries = frame.to_numpy() if schema else np.empty(frame.shape)
    else:
        floats = [frame.get_column(name).cast(narwhals.Float64).to_numpy() for name in schema]
        entries = np.array(floats, np.float64).T
    rows: Any = tuple(levels[0] if len(levels) == 1 else zip(*levels, strict=True))
    return LoadedTable(entries, rows or None, tuple(schema))


def index_columns(native: Any) -> list[str]:
    """Return the columns in which Arrow keeps a pandas index, which are no features."""
    schema = native.schema if type(native).__module__.startswith("pyarrow") else None
    notes = getattr(schema, "pandas_metadata", None) or {}
    return [name for name in notes.get("index_columns", ()) if isinstance(name, str)]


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
