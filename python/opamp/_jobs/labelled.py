"""What the results of `pca` and `bayes_pca` remember of their table."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from opamp._matrices.labels import Labels, frozen
from opamp._support.progress import Report
from opamp._support.types import Indices
from opamp._tables.adapt import as_table
from opamp._tables.chunked import ChunkedTable
from opamp._tables.lazy import LazyTable
from opamp._tables.projection import Projection, match_columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Labelled:
    """The defaults are those of a result that was pickled before it had these fields."""

    _rows: Labels = None
    _columns: tuple[Hashable, ...] | None = None
    _projection: Projection | None = None

    @cached_property
    def row_labels(self) -> tuple[Hashable, ...] | None:
        """The name of each row of the scores, if the table has names."""
        return frozen(self._rows)

    @property
    def column_labels(self) -> tuple[Hashable, ...] | None:
        """The name of each column of the components, if the table has names."""
        return self._columns

    def __getstate__(self) -> dict[str, Any]:
        # A pandas index would tie the pickle to pandas.
        return {**vars(self), "_rows": self.row_labels}

    def _open_new_rows(self, table: object, width: int) -> tuple[ChunkedTable, Indices | None]:
        return match_columns(as_table(table), self._projection, self._columns, width)


def open_for_job(table: LazyTable | ChunkedTable, report: Report) -> ChunkedTable:
    """Fit a table's views, and open it. A cluster's is open already."""
    return table.open(report) if isinstance(table, LazyTable) else table


def labels_of(table: LazyTable | ChunkedTable) -> dict[str, Any]:
    """Return the fields of `Labelled`, for a table whose views are fitted."""
    projection = Projection.of(table) if isinstance(table, LazyTable) else None
    labels = {"_rows": table.row_labels, "_columns": frozen(table.column_labels)}
    return {**labels, "_projection": projection}
