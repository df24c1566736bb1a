"""The interface of every encoding."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.arrays import row_blocks
from opamp._support.types import Floats, Indices, Rows
from opamp._tables.low_precision import LowPrecision
from opamp._tables.operators import RowOperator
from opamp._tables.standardisation import ColumnSums, Standardisation
from opamp._tables.traits import Traits

Test: TypeAlias = Callable[[Floats], NDArray[np.bool_]]
#: It takes entries, which it may overwrite, and then their samples' and their features' numbers.
#: It keeps NaN, and if it takes any numbers for the samples it also keeps zeros.
EntryMap: TypeAlias = Callable[..., Floats]


class Chunk(ABC):
    """Samples × features in memory. It never changes, and its operators act on its stored rows."""

    traits: Traits

    @property
    def shape(self) -> tuple[int, int]:
        return self.traits.shape

    @abstractmethod
    def take(self, samples: Rows, features: Rows) -> Chunk:
        """Return some samples and features. A slice of the stored rows copies nothing."""

    @abstractmethod
    def transposed(self) -> Chunk:
        """Return a chunk that no view has changed, with its features as samples."""

    @abstractmethod
    def to_array(self) -> Floats:
        """Return the entries in a new array, with NaN where they are missing."""

    @abstractmethod
    def map(
        self, function: EntryMap, by_sample: Sequence[Floats], by_feature: Sequence[Floats]
    ) -> Chunk:
        """Return a function of each entry, in the same encoding where that is possible."""

    @abstractmethod
    def column_sums(
        self, shift_and_scale: Floats, *, gaps: bool, copy: _core.NarrowTable | None
    ) -> ColumnSums:
        """Sum up each feature. A dense chunk fills `copy` on the way.

        Unless `gaps` are expected, a missing entry may make its feature's sums NaN.
        """

    @abstractmethod
    def operator(self, how: Standardisation) -> RowOperator:
        """Return the entries, standardised as they are read."""

    @abstractmethod
    def squared(self, how: Standardisation) -> RowOperator:
        """Return the squares of the standardised entries, to about seven digits of the largest."""

    @abstractmethod
    def gaps(self) -> RowOperator:
        """Return 1 where an entry is missing, and 0 elsewhere."""

    def in_float32(self, how: Standardisation, share: float) -> LowPrecision[RowOperator] | None:
        """Return an operator that sums in float32, if there is one and it keeps enough digits.

        The chunk is that `share` of a table to which `how` gives a norm of 1.
        """
        return None

    def add_gram(self, how: Standardisation, share: float, gram: Floats) -> bool:
        """On the same terms, have a kernel add the stored columns' Gram matrix to a lower triangle.

        It returns whether there was one to do so.
        """
        return False

    def scale(self, centres: Floats, factors: Floats) -> Chunk:
        """Return each feature less its centre, and times its factor."""
        return self.map(centre_and_scale, (), (centres, factors))

    def cached(self) -> Chunk:
        """Return it with nothing left to be computed in each read."""
        return self

    def block(self, samples: Rows, features: Rows) -> Floats:
        """Return some entries in a new array."""
        return self.take(samples, features).to_array()

    def centred_block(self, samples: slice, features: slice, centres: Floats) -> Floats:
        """The same, less the centres of those features."""
        entries = self.block(samples, features)
        entries -= centres
        return entries

    def find(self, test: Test) -> Iterator[tuple[Indices, Indices]]:
        """Yield the samples and the features of the entries that pass `test`, some at a time."""
        rows, columns = self.traits.stored_shape
        for run in row_blocks(rows, columns):
            if self.traits.by_features:
                features, samples = test(self.block(slice(0, columns), run).T).nonzero()
                yield samples, features + run.start
            else:
                samples, features = test(self.block(run, slice(0, columns))).nonzero()
                yield samples + run.start, features


def centre_and_scale(entries: Floats, centres: Floats, factors: Floats) -> Floats:
    """The `EntryMap` of `Chunk.scale`."""
    entries -= centres
    entries *= factors
    return entries
