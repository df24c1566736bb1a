"""The rows, columns and covariates that a caller gives to a view."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._matrices.frame import is_frame
from opamp._matrices.labels import Labels, comparable, plain_label
from opamp._matrices.objects import array_with_gaps
from opamp._support.checks import is_masked, is_sparse
from opamp._support.types import Floats, Indices
from opamp._tables.sources.frames import as_frame


def positions_chosen(
    name: str, choice: Any, length: int, get_labels: Callable[[], Labels]
) -> Indices:
    """Return the positions of a slice, a mask, integers or labels, in the order given."""
    if isinstance(choice, slice):
        try:
            return np.arange(length)[choice]
        except TypeError:
            raise TypeError(f"{name} must be a slice of positions, got {choice!r}") from None
    unordered = isinstance(choice, set | frozenset)
    items = _items(name, choice)
    if items.dtype.kind == "b":
        order = _alignment(name, choice, get_labels)
        if order is None and len(items) != length:
            raise ValueError(f"{name} is a mask of length {len(items)}, but the table has {length}")
        return np.flatnonzero(items if order is None else items[order])
    if items.dtype.kind in "iu" and not _names_integer_labels(choice, get_labels):
        if len(items) == length > 2 and 0 <= items.min() <= items.max() <= 1:
            raise ValueError(f"{name} looks like a mask of 0 and 1; give it as booleans")
        if len(outside := items[(items < -length) | (items >= length)]):
            raise ValueError(
                f"{name} has the position {outside[0]}, but the table has {length}; integers are "
                "positions, so give integer labels as a pandas index"
            )
        positions = items.astype(np.int64) % length
    else:
        positions = _positions_of_labels(name, items.tolist(), get_labels())
    return np.sort(positions) if unordered else positions


def covariate_matrix(covariates: Any, length: int, get_labels: Callable[[], Labels]) -> Floats:
    """Return n × c numbers. Categories and text become indicators."""
    order = _alignment("covariates", covariates, get_labels)
    columns = _columns(covariates)
    if order is None and columns and len(columns[0][1]) != length:
        raise ValueError(
            f"covariates must have the table's {length} rows, got {len(columns[0][1])}"
        )
    blocks = [_numbers(name, column) for name, column in columns]
    matrix = np.column_stack(blocks) if blocks else np.empty((length, 0))
    matrix = matrix if order is None or not blocks else matrix[order]
    if not (finite := np.isfinite(matrix)).all():
        row, place = np.argwhere(~finite)[0]
        ends = np.cumsum([block.shape[1] for block in blocks])
        name = columns[int(np.searchsorted(ends, place, side="right"))][0]
        raise ValueError(
            f"covariates must have no missing or infinite value, but column {name!r} has one in "
            f"row {row}; fill it in, or drop that row"
        )
    return matrix


def _items(name: str, choice: Any) -> NDArray[Any]:
    if is_masked(choice):
        raise ValueError(f"{name} has masked entries; fill them in first")
    if isinstance(choice, str) or not hasattr(choice, "__iter__"):
        choice = [choice]
    items = np.asarray(choice) if hasattr(choice, "__array__") else None
    if items is None or items.dtype == object:
        listed = list(choice)
        kinds = set(map(type, listed))
        flags = [issubclass(kind, bool | np.bool_) for kind in kinds]
        if all(flags) or (not any(flags) and all(issubclass(k, int | np.integer) for k in kinds)):
            return np.array(listed, None if listed else np.int64)
        if any(flags):
            raise ValueError(f"{name} is a mask with entries that are neither True nor False")
        items = np.fromiter(listed, object, len(listed))
    if items.ndim != 1:
        raise ValueError(f"{name} must have one dimension, got shape {items.shape}")
    # NumPy would turn dates into integers.
    return np.fromiter(choice, object, len(items)) if items.dtype.kind in "mM" else items


def _names_integer_labels(choice: Any, get_labels: Callable[[], Labels]) -> bool:
    """Tell whether it is a pandas index, on a table whose own labels are integers."""
    labels = get_labels() if hasattr(choice, "get_indexer") else None
    return labels is not None and isinstance(labels[0], int | np.integer)


def _positions_of_labels(name: str, wanted: list[Any], labels: Labels) -> Indices:
    if wanted and labels is None:
        raise ValueError(f"{name} has the label {wanted[0]!r}, but the table's {name} have none")
    places: dict[Hashable, list[int]] = {}
    for place, label in enumerate(comparable(() if labels is None else labels)):
        places.setdefault(label, []).append(place)
    try:
        found = [places.get(label) for label in comparable(wanted)]
    except TypeError:
        raise TypeError(f"{name} must be a slice, a mask, positions or labels") from None
    if unknown := [label for label, at in zip(wanted, found, strict=True) if at is None]:
        others = f", nor {len(unknown) - 1} more of them" if len(unknown) > 1 else ""
        raise ValueError(f"the table's {name} have no label {plain_label(unknown[0])!r}{others}")
    # A label that the table repeats chooses all its places, once.
    repeated = {id(at): at for at in found if at and len(at) > 1}
    chosen = [at if len(at) == 1 else repeated.pop(id(at), []) for at in found if at]
    return np.array([place for at in chosen for place in at], np.int64)


def _alignment(name: str, given: Any, get_labels: Callable[[], Labels]) -> Indices | None:
    """Return where each of the table's labels is in pandas' index, if that names them."""
    index = getattr(given, "index", None)
    if not hasattr(index, "get_indexer") or (labels := get_labels()) is None:
        return None
    assert index is not None
    if list(index) == list(labels):
        return None
    places = index.get_indexer(list(labels)) if index.is_unique else np.full(1, -1)
    # An index that only counts says nothing, unless the table's labels are among its counts.
    if (places >= 0).all() or index.dtype.kind not in "iu":
        if (places < 0).any():
            fault = (
                "repeats some" if len(places) == 1 else f"lacks {labels[int(places.argmin())]!r}"
            )
            raise ValueError(
                f"the index of {name} must have the table's labels, but it {fault}; to go by "
                "position, reset the index"
            )
        return np.asarray(places, np.int64)
    return None


def _columns(covariates: Any) -> list[tuple[Any, Any]]:
    """Return each column's name, and its values: an array of numbers, or a list of categories."""
    if hasattr(covariates, "to_frame"):
        covariates = covariates.to_frame()
    if is_frame(covariates):
        return [(name, _pandas_values(name, column)) for name, column in covariates.items()]
    if (frame := as_frame(covariates)) is not None:
        return [(column.name, _frame_values(column)) for column in frame.iter_columns()]
    if hasattr(covariates, "categories"):
        return [(0, [None if code < 0 else code for code in covariates.codes.tolist()])]
    if hasattr(covariates, "obs_names"):
        raise TypeError("covariates is an AnnData; pass columns of its obs, or its X")
    entries = covariates.toarray() if is_sparse(covariates) else covariates
    # NumPy would make text of a NaN among text.
    array = np.asarray(entries, object if isinstance(entries, list | tuple) else None)
    if array.ndim not in (1, 2) or len(array) == 0:
        raise ValueError(f"covariates must have a row for each sample, got shape {array.shape}")
    columns = array.reshape(len(array), -1).T
    if array.dtype.kind in "USO":
        return [(place, _object_values(column)) for place, column in enumerate(columns)]
    numbers = np.array(array_with_gaps(columns), np.float64)
    if is_masked(covariates):
        numbers[np.ma.getmaskarray(covariates).T.reshape(numbers.shape)] = np.nan
    return list(enumerate(numbers))


def _object_values(column: NDArray[Any]) -> Any:
    has_text = any(isinstance(value, str | bytes) for value in column)
    return column.tolist() if has_text else array_with_gaps(column)


def _pandas_values(name: Any, column: Any) -> Any:
    column = column.infer_objects()
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if column.dtype.kind != "O":
        raise _not_a_covariate(name, column.dtype)
    return column.astype(object).where(column.notna(), None).tolist()


def _frame_values(column: Any) -> Any:
    import narwhals

    if column.dtype.is_numeric() or column.dtype == narwhals.Boolean:
        return column.cast(narwhals.Float64).to_numpy()
    if column.dtype.is_temporal() or column.dtype.is_nested():
        raise _not_a_covariate(column.name, column.dtype)
    return column.to_list()


def _not_a_covariate(name: Any, dtype: Any) -> TypeError:
    return TypeError(
        f"covariates must hold numbers or categories, but column {name!r} has type {dtype}"
    )


def _numbers(name: Any, values: Any) -> Floats:
    if not isinstance(values, list):
        return np.asarray(values, np.float64)[:, None]
    codes: dict[Hashable, int] = {}
    coded = np.array([codes.setdefault(value, len(codes)) for value in comparable(values)])
    if len(codes) == len(values) > 1:
        raise ValueError(
            f"the covariates' column {name!r} differs in every row, and would leave nothing; "
            "if it holds labels, make it the index or drop it"
        )
    indicators: Floats = np.equal.outer(coded, np.arange(len(codes))).astype(np.float64)
    indicators[coded == codes.get(None, -1)] = np.nan
    return indicators
