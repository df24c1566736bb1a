"""A standardised table with zeros where it has no data, and its whitened view."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from opamp._matrices.basis import project_out, scatter
from opamp._support.types import Floats, Indices
from opamp._support.vectors import root_mean_square
from opamp._tables.low_precision import LowPrecision
from opamp._tables.table_operator import Side, TableOperator

# An error of this share of the noise adds 1% to its variance.
_LOW_PRECISION_ERROR = 0.1
# More vectors than this gain little from sharing a read, and each needs room on the longer side.
_VECTORS_AT_ONCE = 16


@dataclass(frozen=True)
class Axis:
    """The rows or the columns that have data, out of `length`, and the share of each observed."""

    length: int
    active: Indices
    shares: Floats

    @classmethod
    def of(cls, shares: Floats) -> Axis:
        """Keep those with a share above zero."""
        active = np.flatnonzero(shares > 0)
        return cls(len(shares), active, shares[active])

    @classmethod
    def whole(cls, length: int) -> Axis:
        """Keep all, as wholly observed."""
        return cls.of(np.ones(length))

    def scatter(self, vectors: Floats) -> Floats:
        """Return the vectors at full length, with zeros where there is no data."""
        return scatter(vectors, self.active, self.length)

    def gather(self, vectors: Floats) -> Floats:
        """Return the part of full vectors where there is data."""
        return vectors if len(self.active) == self.length else vectors.take(self.active, axis=-1)


@dataclass(frozen=True)
class Active:
    """A table's operator on the rows and the columns that have data."""

    operator: TableOperator
    rows: Axis
    columns: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.active), len(self.columns.active)

    def times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ table.T``."""
        return self.rows.gather(self.operator.matmat(self.columns.scatter(vectors)))

    def transposed_times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ table``."""
        return self.columns.gather(self.operator.rmatmat(self.rows.scatter(vectors)))

    def there_and_back(self, vectors: Floats, side: Side) -> tuple[Floats, Floats]:
        """As `TableOperator.there_and_back`."""
        near, far = (self.rows, self.columns) if side == "samples" else (self.columns, self.rows)
        there, back = self.operator.there_and_back(near.scatter(vectors), side)
        return far.gather(there), near.gather(back)

    def with_operator(self, operator: TableOperator) -> Active:
        """Return other entries in the same places."""
        return Active(operator, self.rows, self.columns)


@dataclass(frozen=True)
class TableEntries:
    """The table, the squares of its entries, and a quicker form of it if there is one."""

    exact: Active
    squares: Active
    low_precision: LowPrecision[TableOperator] | None

    def factors(self, row_variances: Floats, column_variances: Floats) -> tuple[Floats, Floats]:
        """Return what scales the rows and columns to noise of variance 1/n."""
        by_row = (len(row_variances) * row_variances) ** -0.5
        return self.exact.rows.scatter(by_row), self.exact.columns.scatter(column_variances**-0.5)

    def low_precision_serves(self, row_variances: Floats, column_variances: Floats) -> bool:
        """Tell whether the quicker form's errors are small beside this noise."""
        if (low_precision := self.low_precision) is None:
            return False
        by_row, by_column = self.factors(row_variances, column_variances)
        # A few coarse rows add little to the whole, as do a few coarse columns.
        errors = root_mean_square(low_precision.row_errors * by_row) * root_mean_square(
            low_precision.column_errors * by_column
        )
        rounding = low_precision.rounding * root_mean_square(by_row) * root_mean_square(by_column)
        return max(errors, rounding) * math.sqrt(len(row_variances)) < _LOW_PRECISION_ERROR


class WhitenedTable:
    """Y = P diag(1/ρ) Z diag(1/κ)/√n, for rows' variances ρ² and columns' κ².

    P takes out the rows' gains, along which lies whatever error the columns' means have.

    Attributes
    ----------
    gains, constant
        A row's share observed ÷ ρ, and the same as a unit vector.
    exact, low_precision
        Y before P, and the quickest form of that which is fine enough.
    """

    def __init__(
        self, entries: TableEntries, row_variances: Floats, column_variances: Floats
    ) -> None:
        self.row_variances, self.column_variances = row_variances, column_variances
        self.shape = rows, _ = entries.exact.shape
        self.gains = entries.exact.rows.shares / np.sqrt(row_variances)
        self.constant = self.gains[None] / math.sqrt(np.square(self.gains).sum())
        factors = entries.factors(row_variances, column_variances)
        self.exact = self.low_precision = entries.exact.with_operator(
            entries.exact.operator.scaled(*factors)
        )
        if entries.low_precision is not None and entries.low_precision_serves(
            row_variances, column_variances
        ):
            self.low_precision = self.exact.with_operator(
                entries.low_precision.operator.scaled(*factors)
            )
        self.on_rows = rows <= self.shape[1]
        self.means = self.exact.transposed_times(self.constant)
        self._low_precision_means = self.means
        if self.low_precision is not self.exact:
            self._low_precision_means = self.low_precision.transposed_times(self.constant)

    def times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ Y.T``."""
        return project_out(self.low_precision.times(vectors), self.constant)

    def transposed_times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ Y``."""
        return self.low_precision.transposed_times(project_out(vectors, self.constant))

    def normal(self, vectors: Floats) -> Floats:
        """Return the products with Y Yᵀ or YᵀY, whichever is the smaller."""
        starts = range(0, len(vectors), _VECTORS_AT_ONCE)
        return np.concatenate(
            [
                self._there_and_back(
                    self.low_precision,
                    self._low_precision_means,
                    vectors[at : at + _VECTORS_AT_ONCE],
                )[1]
                for at in starts
            ]
        )

    def exactly_there_and_back(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Return the product of vectors on the shorter side, and the transposed product of that."""
        there, back = self._there_and_back(self.exact, self.means, vectors)
        return there if self.on_rows else project_out(there, self.constant), back

    def _there_and_back(
        self, table: Active, means: Floats, vectors: Floats
    ) -> tuple[Floats, Floats]:
        if self.on_rows:
            there, back = table.there_and_back(project_out(vectors, self.constant), "samples")
            return there, project_out(back, self.constant)
        there, back = table.there_and_back(vectors, "features")
        return there, back - np.einsum("kj,j->k", vectors, means[0])[:, None] * means
