"""A standardised table with zeros where it has no data, and its whitened view."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from opamp._inference.spectrum import report_measuring
from opamp._matrices.basis import project_out, scatter
from opamp._support.progress import Report
from opamp._support.types import Floats, Indices
from opamp._support.vectors import root_mean_square
from opamp._tables.interface import LowPrecision
from opamp._tables.operators import RowOperator

# An error of this share of the noise adds 1% to its variance.
_LOW_PRECISION_ERROR = 0.1
# More vectors than this gain little from sharing a read, and each needs room on the longer side.
_VECTORS_AT_ONCE = 16


@dataclass
class Reads:
    """Counts the passes over a table, and reports them while it has a `report`."""

    report: Report | None = None
    passes: float = 0.0

    def count(self) -> None:
        """Note one more pass."""
        self.passes += 1
        report_measuring(self.report, self.passes)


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
class Oriented:
    """Stored rows as samples × features, on the active ones."""

    stored: RowOperator
    by_features: bool
    rows: Axis
    columns: Axis
    reads: Reads

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.active), len(self.columns.active)

    def times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ table.T``."""
        self.reads.count()
        multiply = self.stored.rmatmat if self.by_features else self.stored.matmat
        return self.rows.gather(multiply(self.columns.scatter(vectors)))

    def transposed_times(self, vectors: Floats) -> Floats:
        """Return ``vectors @ table``."""
        self.reads.count()
        multiply = self.stored.matmat if self.by_features else self.stored.rmatmat
        return self.columns.gather(multiply(self.rows.scatter(vectors)))

    def there_and_back(self, vectors: Floats, *, from_rows: bool) -> tuple[Floats, Floats]:
        """Return a product and the transposed product of that, in one read if the layout allows."""
        if from_rows != self.by_features:
            there = self.transposed_times(vectors) if from_rows else self.times(vectors)
            return there, self.times(there) if from_rows else self.transposed_times(there)
        self.reads.count()
        near, far = (self.rows, self.columns) if from_rows else (self.columns, self.rows)
        there, back = self.stored.products(
            self.stored.all_rows, near.scatter(vectors), forward=True, transposed=True
        )
        return far.gather(there), near.gather(back)

    def with_stored(self, stored: RowOperator) -> Oriented:
        """Return other entries in the same places."""
        return Oriented(stored, self.by_features, self.rows, self.columns, self.reads)

    def in_stored_order(self, by_row: Floats, by_column: Floats) -> tuple[Floats, Floats]:
        """Return numbers for the samples and the features as those for stored rows and columns."""
        both = self.rows.scatter(by_row), self.columns.scatter(by_column)
        return (both[1], both[0]) if self.by_features else both


@dataclass(frozen=True)
class TableEntries:
    """The table, the squares of its entries, and a quicker form of it if there is one."""

    exact: Oriented
    squares: Oriented
    low_precision: LowPrecision | None

    def factors(self, row_variances: Floats, column_variances: Floats) -> tuple[Floats, Floats]:
        """Return what scales the stored rows and columns to noise of variance 1/n."""
        rows = len(row_variances)
        return self.exact.in_stored_order((rows * row_variances) ** -0.5, column_variances**-0.5)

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
        self.exact = self.low_precision = entries.exact.with_stored(
            entries.exact.stored.scaled(*factors)
        )
        if entries.low_precision is not None and entries.low_precision_serves(
            row_variances, column_variances
        ):
            self.low_precision = self.exact.with_stored(entries.low_precision.rows.scaled(*factors))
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
        self, table: Oriented, means: Floats, vectors: Floats
    ) -> tuple[Floats, Floats]:
        if self.on_rows:
            there, back = table.there_and_back(project_out(vectors, self.constant), from_rows=True)
            return there, project_out(back, self.constant)
        there, back = table.there_and_back(vectors, from_rows=False)
        return there, back - np.einsum("kj,j->k", vectors, means[0])[:, None] * means
