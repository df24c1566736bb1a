"""The one interface through which algorithms see a table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from opamp._support.types import Floats, Rows
from opamp._tables.operators import RowOperator

Test = Callable[[Floats], NDArray[np.bool_]]
#: A table's narrow copy, into which only that kind of table looks.
Copy: TypeAlias = Any
#: Arrays whose last axis runs along the samples or the features, by the names of some arguments.
Arrays: TypeAlias = Mapping[str, Any]


class ColumnSums(NamedTuple):
    """For each feature, over its observed entries as (entry − shift) × factor."""

    sums: Floats
    squares: Floats
    largest: Floats
    missing: Floats


def merge_column_sums(total: Floats, more: Floats) -> Floats:
    """Take the stacked tally of further samples into `total`."""
    largest = np.maximum(ColumnSums(*total).largest, ColumnSums(*more).largest)
    with np.errstate(over="ignore", invalid="ignore"):
        total += more
    ColumnSums(*total).largest[:] = largest
    return total


class Totals(NamedTuple):
    """What some entries give for each of their samples and features, on the last axis, or None."""

    by_sample: Any
    by_feature: Any


@dataclass(frozen=True)
class Standardisation:
    """An entry becomes (entry − centre) × multiplier, and a missing one is first given its fill.

    Without `fills`, a missing entry makes the products NaN.
    """

    centres: Floats
    multipliers: Floats
    fills: Floats | None

    @property
    def centred_fills(self) -> Floats | None:
        return None if self.fills is None else self.fills - self.centres

    def of(self, features: Rows) -> Standardisation:
        """Return that of some features."""
        fills = None if self.fills is None else self.fills[features]
        return Standardisation(self.centres[features], self.multipliers[features], fills)


@dataclass(frozen=True)
class LowPrecision:
    """Rows that are quicker to multiply, and differ from the true ones by independent errors.

    Attributes
    ----------
    row_errors, column_errors
        Their product is the standard deviation of an entry's error.
    rounding
        The share of itself by which a product errs besides.
    vector_cost
        As a table's.
    """

    rows: RowOperator
    row_errors: Floats
    column_errors: Floats
    rounding: float
    vector_cost: float


class Table(ABC):
    """Any table of samples × features.

    Attributes
    ----------
    by_features
        Whether each stored row is a feature, and not a sample.
    seconds, vector_cost
        Roughly what one read with one vector takes, and what a further vector adds as a share of
        that. Only their ratios to other such estimates matter.
    is_dense
        Whether it holds every entry, so that a dense copy is of about its own size.
    is_distributed
        Whether other processes hold it, of which some may be late.
    row_labels, column_labels
        The names that came with it.
    """

    shape: tuple[int, int]
    by_features: bool
    seconds: float
    vector_cost: float
    is_dense = is_distributed = False
    row_labels: Sequence[Hashable] | None = None
    column_labels: Sequence[Hashable] | None = None

    @property
    def stored_shape(self) -> tuple[int, int]:
        return (self.shape[1], self.shape[0]) if self.by_features else self.shape

    @abstractmethod
    def column_sums(self, shift_and_scale: Floats, *, gaps: bool, copy: Copy | None) -> ColumnSums:
        """Read the table, given each feature's shift and factor, and fill `copy` on the way.

        Unless `gaps` are expected, a missing entry may make its feature's sums NaN.
        """

    @abstractmethod
    def operator(self, how: Standardisation) -> RowOperator:
        """Return the stored rows, standardised as they are read."""

    @abstractmethod
    def squared(self, how: Standardisation) -> RowOperator:
        """Return the squares of the standardised entries, to about seven digits of the largest."""

    @abstractmethod
    def gaps(self) -> RowOperator:
        """Return the stored rows with 1 where an entry is missing, and 0 elsewhere."""

    @abstractmethod
    def block(self, samples: slice, features: slice) -> Floats:
        """Return some entries in a new array, with NaN where they are missing."""

    def centred_block(self, samples: slice, features: slice, centres: Floats) -> Floats:
        """The same, less the centres of those features."""
        entries = self.block(samples, features)
        entries -= centres
        return entries

    def sample(self, stream: np.random.Generator) -> Floats | None:
        """Return the entries of a few samples, if a guess at the features' sizes would help."""
        return None

    def allocate_copy(self, seed: int) -> Copy | None:
        """Return an empty narrow copy, if one would pay and fit."""
        return None

    def low_precision(self, how: Standardisation, share: float = 1.0) -> LowPrecision | None:
        """Return a quicker form that needs no copy, if there is one.

        The table is that `share` of one to which `how` gives a norm of 1.
        """
        return None

    @abstractmethod
    def low_precision_copy(
        self, copy: Copy, shift_and_scale: Floats, how: Standardisation
    ) -> LowPrecision | None:
        """Return the copy that `column_sums` has filled, standardised as it is read."""

    @abstractmethod
    def find(self, test: Test) -> tuple[int, int] | None:
        """Return the place of the first entry that passes `test`."""

    @abstractmethod
    def map_reduce(
        self,
        work: Callable[..., Totals],
        by_sample: Arrays,
        by_feature: Arrays,
        merge: Callable[[Any, Any], Any] | None = None,
    ) -> Totals:
        """Have picklable `work` read each part of the table where it lies, in one pass.

        A part has some of the stored rows, and gets its share of the arrays as keyword arguments.
        Totals for the stored columns are added up, unless there is a `merge`.
        """

    @abstractmethod
    def map_parts(self, work: Callable[..., Table], by_sample: Arrays, by_feature: Arrays) -> Table:
        """Return the table in which each part is what `work` makes of it, in the same way."""

    @abstractmethod
    def has_room(self, bytes_per_entry: int) -> bool:
        """Tell whether a copy would leave as much memory free as it takes."""

    def describe_place(self, row: int, column: int) -> str:
        """Word an entry's place for an error."""
        parts = []
        for kind, index, labels in (
            ("row", row, self.row_labels),
            ("column", column, self.column_labels),
        ):
            label = index if labels is None else np.asarray(labels[index], object).tolist()
            label = label.item() if isinstance(label, np.generic) else label
            parts.append(f"{kind} {index}" + ("" if label == index else f" ({label!r})"))
        return ", ".join(parts)
