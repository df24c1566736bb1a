"""Row selections: slices, masks and index lists."""

import numpy as np

from opamp._support.checks import is_masked
from opamp._support.types import Indices, Rows, RowsLike


def check_rows(rows: RowsLike, size: int) -> Rows:
    """Return `rows` as a plain slice or an int64 array, keeping order and repeats."""
    if isinstance(rows, slice):
        return _check_slice(rows, size)
    if is_masked(rows):
        raise TypeError("rows is a masked array, whose hidden entries would be read; fill it first")
    expected = "rows must be a slice, a boolean mask or a list of integers"
    try:
        array = np.asarray(rows)
    except ValueError:
        raise ValueError(f"{expected}, got a ragged nest of lists") from None
    if array.ndim != 1:
        got = repr(rows) if array.ndim == 0 else f"shape {array.shape}"
        raise (TypeError if array.ndim == 0 else ValueError)(f"{expected}, got {got}")
    if array.dtype == bool:
        if array.size != size:
            raise ValueError(f"rows as a mask must have length {size}, got {array.size}")
        return np.flatnonzero(array).astype(np.int64, copy=False)
    if array.size == 0:
        return np.empty(0, np.int64)
    if array.dtype.kind not in "iu":
        raise TypeError(f"rows must be integers or a boolean mask, got {array.dtype} entries")
    for extreme in (array.min(), array.max()):
        if not 0 <= int(extreme) < size:
            raise ValueError(f"rows must lie in the range 0 to {size - 1}, got row {extreme}")
    return np.ascontiguousarray(array, dtype=np.int64)


def _check_slice(rows: slice, size: int) -> Rows:
    try:
        span = range(size)[rows]
    except (TypeError, ValueError):
        raise TypeError(
            f"rows as a slice must have integer bounds and a non-zero step, got {rows}"
        ) from None
    if span.step == 1:
        return slice(span.start, span.start + len(span))
    return np.arange(span.start, span.stop, span.step, dtype=np.int64)


def distinct_rows(rows: RowsLike, size: int) -> Rows:
    """Return `rows` as a plain slice or a sorted int64 array of our own, with no repeats."""
    checked = check_rows(rows, size)
    if isinstance(checked, slice):
        return checked
    return checked.copy() if (checked[1:] > checked[:-1]).all() else np.unique(checked)


def row_indices(rows: Rows) -> Indices:
    """Return checked rows as an array."""
    return np.arange(rows.start, rows.stop, dtype=np.int64) if isinstance(rows, slice) else rows


def row_count(rows: Rows) -> int:
    """Return how many rows a checked selection holds."""
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


def count_rows(rows: Rows) -> int:
    """Return how many a slice with both bounds, or a list of positions, has."""
    return int(rows.stop - rows.start) if isinstance(rows, slice) else len(rows)


def positions_of(rows: Rows) -> Indices:
    """Return them as a list of positions."""
    return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows


def compact(positions: Indices) -> Rows:
    """Return consecutive positions as a slice, which indexes without a copy."""
    first, count = int(positions[0]) if len(positions) else 0, len(positions)
    return slice(first, first + count) if (np.diff(positions) == 1).all() else positions


def compose(outer: Rows, inner: Rows) -> Rows:
    """Return the `inner` ones among the `outer`, numbered as those are."""
    if not isinstance(outer, slice):
        return compact(outer[inner])
    if isinstance(inner, slice):
        return slice(outer.start + inner.start, outer.start + inner.stop)
    return inner + int(outer.start)


def span_of(rows: Rows) -> slice:
    """Return the shortest slice that has them all."""
    return rows if isinstance(rows, slice) else slice(int(rows.min()), int(rows.max()) + 1)
