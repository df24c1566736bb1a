"""Bring new rows to where a fit's own were: match their columns, and repeat its views."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from opamp._matrices.labels import Labels, check_alleles, comparable, frozen, take_labels
from opamp._support.rows import compact, compose, count_rows, positions_of
from opamp._support.types import Floats, Indices, Rows
from opamp._tables.chunked import ChunkedTable
from opamp._tables.lazy import LazyTable
from opamp._tables.moments import refuse_infinite, refuse_missing
from opamp._tables.standardisation import Standardisation
from opamp._tables.views.select import Select
from opamp._tables.views.view import View


@dataclass(frozen=True, eq=False)
class Projection:
    """The fitted views of a table.

    Attributes
    ----------
    labels, width
        Those of its source's columns.
    needed
        Those that were still chosen when a view first changed their values.
    features
        Those that were left at the end.
    views
        That view and the later ones, with what they measured.
    """

    labels: tuple[Hashable, ...] | None
    width: int
    needed: Rows
    features: Rows
    views: tuple[View, ...]

    @classmethod
    def of(cls, table: LazyTable) -> Projection | None:
        """Return that of a table, unless it has all its source's columns as they are."""
        views, width = table.repeats(), table.source.shape[1]
        needed: Rows = slice(0, width)
        while views and isinstance(choice := views[0], Select):
            needed = needed if choice.features is None else compose(needed, choice.features)
            views = views[1:]
        if not views and isinstance(needed, slice) and count_rows(needed) == width:
            return None
        return cls(frozen(table.source.column_labels), width, needed, table.features(), views)

    def apply(self, table: LazyTable) -> LazyTable:
        """Return new rows under the views. A table whose own views change values is as it is."""
        if refusals := [view.refusal for view in self.views if view.refusal]:
            raise ValueError(refusals[0])
        if table.changes_values:
            named = self.labels is not None and table.source.column_labels is not None
            if named or table.source.shape[1] != self.width:
                return table
            # Without labels, the columns are known by their positions in the source.
            fitted, own = (
                positions_of(each).tolist() for each in (self.features, table.features())
            )
            return table.then(Select(None, compact(_find_labels(fitted, own, fitted))))
        views = (Select(None, compact(self._places_in(table))), *self.views)
        return functools.reduce(LazyTable.then, views, table)

    def _places_in(self, table: LazyTable) -> Indices:
        """Return where a table has the needed columns. It may lack the source's others."""
        given, needed = table.column_labels, positions_of(self.needed)
        if given is not None and self.labels is not None:
            if _are_same(given, self.labels):
                return needed
            wanted = take_labels(self.labels, self.needed)
            assert wanted is not None
            return _find_labels(comparable(wanted), comparable(given), comparable(self.labels))
        own = table.features()
        if table.source.shape[1] == self.width and not isinstance(own, slice):
            # Columns that were chosen from such a source are known by their positions in it.
            return _find_labels(needed.tolist(), own.tolist(), range(self.width))
        if table.shape[1] == self.width:
            return needed
        if table.shape[1] != count_rows(self.needed):
            raise _wrong_width(self.width, table.shape)
        if table.source.shape[1] == self.width:
            return _find_labels(needed.tolist(), positions_of(own).tolist(), range(self.width))
        return np.arange(table.shape[1])


def match_columns(
    table: LazyTable, projection: Projection | None, labels: Labels, width: int
) -> tuple[ChunkedTable, Indices | None]:
    """Open new rows for a fit with such columns. It says where each column is among those."""
    rows = (table if projection is None else projection.apply(table)).open()
    given, places = rows.column_labels, None
    if labels is not None and given is not None and not _are_same(given, labels):
        known = comparable(labels)
        places = _find_labels(known, comparable(given), known).argsort()
    if places is None and rows.shape[1] != width:
        raise _wrong_width(width, rows.shape)
    check_alleles(labels, given, places, ("the first table", "this one"))
    return rows, places


def scores_of(
    table: ChunkedTable, places: Indices | None, components: Floats, how: Standardisation
) -> Floats:
    """Return the standardised rows times each component, given what `match_columns` returns."""
    if places is not None:
        how, components = how.of(places), components[:, places]
    components = np.ascontiguousarray(components, np.float64)
    # Most tables have no gaps, and are read faster without the fills.
    scores = table.operator(dataclasses.replace(how, fills=None)).matmat(components).T
    if how.fills is not None and not np.isfinite(scores).all():
        scores = table.operator(how).matmat(components).T
    if not np.isfinite(scores).all():
        refuse_unscorable(table, fills=how.fills is not None)
    return scores


def refuse_unscorable(table: ChunkedTable, *, fills: bool) -> NoReturn:
    """Name the reason for scores that are not finite."""
    refuse_infinite(table)
    if not fills:
        refuse_missing(table)
    raise ValueError("table is too large for float64: its scores overflow")


def _are_same(first: Sequence[Hashable], second: Sequence[Hashable]) -> bool:
    """The names that pandas, Arrow and polars give to unnamed columns count as the same."""
    if comparable(first) == comparable(second):
        return True
    names = ([str(label).removeprefix("column_") for label in labels] for labels in (first, second))
    return all(own == [*map(str, range(len(first)))] for own in names)


def _find_labels(
    wanted: list[Hashable], given: list[Hashable], allowed: Iterable[Hashable]
) -> Indices:
    """Return where each wanted label is among those given, which must all be `allowed`."""
    if wanted == given:
        return np.arange(len(wanted))
    position, known = {label: place for place, label in enumerate(given)}, set(allowed)
    faults = [
        f"it {verb} {len(labels)}, such as {labels[0]!r}"
        for verb, labels in (
            ("lacks", [label for label in wanted if label not in position]),
            ("adds", [label for label in given if label not in known]),
        )
        if labels
    ]
    if not faults and (len(position) < len(given) or len(set(wanted)) < len(wanted)):
        faults = ["some labels are repeated, so the columns must be in the same order"]
    if faults:
        raise ValueError(f"table must have the first table's columns, but {' and '.join(faults)}")
    return np.array([position[label] for label in wanted], np.int64)


def _wrong_width(width: int, shape: tuple[int, int]) -> ValueError:
    return ValueError(f"table must have the {width} columns of the first table, got shape {shape}")
