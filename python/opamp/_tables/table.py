"""The public face of a table and its views."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from opamp._matrices.labels import frozen
from opamp._support.checks import check_integer, check_real
from opamp._support.rows import compact
from opamp._support.types import Rows
from opamp._tables.choices import covariate_matrix, positions_chosen
from opamp._tables.lazy import LazyTable
from opamp._tables.views.log_normalize import LogNormalize
from opamp._tables.views.most_variable import MostVariable
from opamp._tables.views.regress_out import RegressOut
from opamp._tables.views.select import Select
from opamp._tables.views.standardize import Standardize


class Table:
    """A table of samples × features from `open_table`, which every job on tables takes.

    Each method returns a new table, and neither copies nor changes the entries. What a view must
    measure, such as the rows' totals, is measured once, by the first job that needs it.
    ``numpy.asarray`` gives dense floats, with NaN where an entry is missing.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> table = opamp.open_table([[1.0, 5.0, 0.0], [3.0, 5.0, 1.0], [9.0, 5.0, 7.0]])
    >>> np.asarray(table.drop(rows=2).most_variable(2).standardize())
    array([[-1., -1.],
           [ 1.,  1.]])
    """

    def __init__(self, _lazy: LazyTable, /) -> None:
        if not isinstance(_lazy, LazyTable):
            raise TypeError("a Table is made by opamp.open_table(source)")
        self._lazy = _lazy

    @property
    def shape(self) -> tuple[int, int]:
        """The counts of samples and of features."""
        return self._lazy.shape

    @property
    def row_labels(self) -> tuple[Hashable, ...] | None:
        """The name of each sample, if the source has names."""
        return self._row_labels

    @property
    def column_labels(self) -> tuple[Hashable, ...] | None:
        """The name of each feature. After `most_variable`, asking for them reads the table."""
        return self._column_labels

    def select(self, rows: Any = None, columns: Any = None) -> Table:
        """Keep some rows and columns, in the order given.

        Each is a slice, a mask, integer positions or labels, and None keeps all. A pandas mask is
        matched to the labels by its index.
        """
        return self._choose(rows, columns, keep=True)

    def drop(self, rows: Any = None, columns: Any = None) -> Table:
        """Leave out some rows and columns, which are given as to `select`."""
        return self._choose(rows, columns, keep=False)

    def log_normalize(self, target: float | None = None) -> Table:
        """Scale each row of counts to the total `target`, then take log(1 + x).

        The default is the median of the totals that are not zero, as in `opamp.log_normalize`. The
        totals are of the columns that the table has at this step.
        """
        total = None if target is None else check_real("target", target, above=0)
        return Table(self._lazy.then(LogNormalize(total)))

    def most_variable(self, count: int) -> Table:
        """Keep the `count` columns of largest variance, in their order, or all of fewer."""
        return Table(self._lazy.then(MostVariable(check_integer("count", count, minimum=1))))

    def standardize(self, clip: float | None = None) -> Table:
        """Centre each column, divide it by its standard deviation, and then clip it to ±`clip`.

        The mean and the deviation (÷ n) are those of the observed entries. Missing entries stay
        missing, and a constant column becomes zero. A sparse table stays sparse inside.
        """
        bound = None if clip is None else check_real("clip", clip, above=0)
        return Table(self._lazy.then(Standardize(bound)))

    def regress_out(self, covariates: Any) -> Table:
        """Remove from each column its least-squares fit on a constant and the n × c `covariates`.

        Categories and text become indicators, and pandas' rows are matched to the labels by their
        index. A column with gaps is fitted on its observed entries. New rows come without
        covariates, so a result's `transform` is refused.
        """
        matrix = covariate_matrix(covariates, self.shape[0], lambda: self._lazy.row_labels)
        return Table(self._lazy.then(RegressOut(matrix)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a Table cannot become an array without a copy")
        return np.asarray(self._lazy.pipeline().to_array(), dtype)

    def __repr__(self) -> str:
        count = len(self._lazy.steps)
        views = f", under {count} view{'s' * (count > 1)}" if count else ""
        return f"Table(<{self.shape[0]} x {self.shape[1]}{views}>)"

    @cached_property
    def _row_labels(self) -> tuple[Hashable, ...] | None:
        return frozen(self._lazy.row_labels)

    @cached_property
    def _column_labels(self) -> tuple[Hashable, ...] | None:
        return frozen(self._lazy.column_labels)

    def _choose(self, rows: Any, columns: Any, *, keep: bool) -> Table:
        lazy, chosen = self._lazy, list[Rows | None]()
        for name, choice, length, get_labels in (
            ("rows", rows, self.shape[0], lambda: lazy.row_labels),
            ("columns", columns, self.shape[1], lambda: lazy.column_labels),
        ):
            if choice is None:
                chosen.append(None)
                continue
            positions = positions_chosen(name, choice, length, get_labels)
            positions = positions if keep else np.delete(np.arange(length), positions)
            if len(positions) == 0:
                raise ValueError(f"the choice of {name} leaves none of the table's {length}")
            chosen.append(compact(positions))
        return Table(lazy.then(Select(*chosen)))


def lazy_table_of(table: Table) -> LazyTable:
    """Return what a public table holds."""
    return table._lazy
