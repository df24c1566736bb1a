"""A pandas DataFrame as an array. pandas itself is never imported."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_frame(value: object) -> bool:
    """Tell whether `value` is a DataFrame, whose owner must have imported pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def numeric_frame(frame: Any, name: str) -> Any:
    """Return the frame with a numeric type in every column, or name one that has none."""
    if all(dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        return frame
    # Transposing or filling a frame can leave numbers in columns of objects.
    frame = frame.infer_objects()
    for label, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            raise TypeError(
                f"{name} must hold real numbers, but its column {label!r} has type {dtype}; "
                f"if that holds the row labels, pass {name}.set_index({label!r})"
            )
    return frame


def frame_array(frame: Any, *, symmetric: bool) -> NDArray[Any]:
    """Return the entries, with no copy if pandas holds them as one array.

    The columns of a `symmetric` frame are put in the order of its rows, if their labels allow.
    """
    rows, columns = frame.index, frame.columns
    if symmetric and not rows.equals(columns) and len(rows) == len(columns) == len({*rows}):
        position = {label: index for index, label in enumerate(columns)}
        if position.keys() == {*rows}:
            frame = frame.iloc[:, [position[label] for label in rows]]
    try:
        frame = numeric_frame(frame, "matrix")
    except TypeError:
        _refuse_missing(frame)
        raise
    types = set(frame.dtypes)
    if len(types) == 1 and isinstance(next(iter(types)), np.dtype):
        array: NDArray[Any] = frame.to_numpy()
    else:
        _refuse_missing(frame)
        array = frame.to_numpy(dtype=np.float64)
    # The minimum is NaN if any entry is, and needs no array of flags.
    if array.size and np.isnan(array.min()):
        _refuse_missing(frame)
    return array


def _refuse_missing(frame: Any) -> None:
    missing = frame.isna().to_numpy(dtype=bool)
    if missing.any():
        row, column = np.unravel_index(missing.argmax(), missing.shape)
        raise ValueError(
            f"matrix has a missing value (NaN or NA) in row {frame.index.tolist()[row]!r}, column "
            f"{frame.columns.tolist()[column]!r}; fill it in, or drop that row and column"
        )
