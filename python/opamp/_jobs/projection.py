"""Scores for new rows, whose columns are matched by label."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence
from typing import NoReturn

import numpy as np

from opamp._matrices.labels import check_alleles
from opamp._support.types import Floats, Indices
from opamp._tables.interface import Standardisation, Table
from opamp._tables.moments import refuse_infinite, refuse_missing


def project(
    table: Table, components: Floats, how: Standardisation, labels: Sequence[Hashable] | None
) -> Floats:
    """Return the standardised rows times each component, whose columns have these labels."""
    if (places := column_places(table, labels, components.shape[1])) is not None:
        how, components = how.of(places), components[:, places]
    components = np.ascontiguousarray(components, np.float64)

    def multiply(how: Standardisation) -> Floats:
        rows = table.operator(how)
        return (rows.rmatmat if table.by_features else rows.matmat)(components).T

    # Most tables have no gaps, and are read faster without the fills.
    scores = multiply(dataclasses.replace(how, fills=None))
    if how.fills is not None and not np.isfinite(scores).all():
        scores = multiply(how)
    if not np.isfinite(scores).all():
        refuse_unscorable(table, fills=how.fills is not None)
    return scores


def refuse_unscorable(table: Table, *, fills: bool) -> NoReturn:
    """Name the reason for scores that are not finite."""
    refuse_infinite(table)
    if not fills:
        refuse_missing(table)
    raise ValueError("table is too large for float64: its scores overflow")


def column_places(table: Table, known: Sequence[Hashable] | None, count: int) -> Indices | None:
    """Return where each of the table's columns was in the first table, unless all are in place."""
    places = _places_by_label(table, known, count)
    check_alleles(known, table.column_labels, places, ("the first table", "this one"))
    return places


def _places_by_label(table: Table, known: Sequence[Hashable] | None, count: int) -> Indices | None:
    given, known = _comparable(table.column_labels), _comparable(known)
    if known is None or given is None or given == known:
        if table.shape[1] != count:
            raise ValueError(
                f"table must have the {count} columns of the first table, got shape {table.shape}"
            )
        return None
    position, present = {label: place for place, label in enumerate(known)}, set(given)
    faults = [
        f"it {verb} {len(labels)}, such as {labels[0]!r}"
        for verb, labels in (
            ("lacks", [label for label in known if label not in present]),
            ("adds", [label for label in given if label not in position]),
        )
        if labels
    ]
    if not faults and not len(given) == len(position) == count:
        faults = ["some labels are repeated, so the columns must be in the same order"]
    if faults:
        raise ValueError(f"table must have the first table's columns, but {' and '.join(faults)}")
    return np.array([position[label] for label in given], np.int64)


def _comparable(labels: Sequence[Hashable] | None) -> list[Hashable] | None:
    """Make a label of NaN equal to itself."""
    if labels is None:
        return None
    return [None if isinstance(label, float) and label != label else label for label in labels]
