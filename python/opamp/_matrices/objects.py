"""Tables that hold their numbers as Python objects, as those with None or pandas' NA do."""

import contextlib
import decimal
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._matrices.frame import numeric_frame
from opamp._support.checks import real_array

# Databases give Decimal.
_NUMBERS = (numbers.Real, np.bool_, decimal.Decimal)


def array_with_gaps(table: Any) -> NDArray[Any]:
    """Return a real array, with NaN for None and NA. It is no copy if it is one already."""
    if isinstance(table, list | tuple | np.ndarray):
        with contextlib.suppress(ValueError):  # The next step explains a ragged list.
            table = _as_floats(np.asarray(table))
    return real_array("table", table)


def frame_with_gaps(frame: Any) -> Any:
    """Return a DataFrame with a numeric type in every column, or name one that has none."""
    places = [place for place, dtype in enumerate(frame.dtypes) if dtype == np.object_]
    frame = frame.copy(deep=False) if places else frame
    for place in places:
        frame.isetitem(place, _as_floats(frame.iloc[:, place].to_numpy()))
    return numeric_frame(frame, "table")


def _as_floats(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array of objects as floats, if each is a number, None or pandas' NA."""
    if array.dtype != object:
        return array
    kinds = set(map(type, array.flat))
    gaps = {kind for kind in kinds if kind.__name__ in ("NoneType", "NAType")}
    if array.ndim == 0 or not all(issubclass(kind, _NUMBERS) for kind in kinds - gaps):
        return array
    entries = (np.nan if type(entry) in gaps else entry for entry in array.flat)
    return np.fromiter(entries, np.float64, array.size).reshape(array.shape)
