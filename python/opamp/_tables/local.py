"""What the tables in this process's own memory have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from opamp._matrices.arrays import row_blocks
from opamp._support.memory import free_memory
from opamp._support.types import Floats
from opamp._tables.copies import copy_operator
from opamp._tables.interface import (
    Arrays,
    Copy,
    LowPrecision,
    Standardisation,
    Table,
    Test,
    Totals,
)


class LocalTable(Table):
    """It is its own only part."""

    @abstractmethod
    def part(self, rows: slice, *, of_features: bool) -> LocalTable:
        """Return some samples, from a multiple of four on, or some features.

        No entry is copied if the table is stored that way.
        """

    def map_reduce(
        self,
        work: Callable[..., Totals],
        by_sample: Arrays,
        by_feature: Arrays,
        merge: Callable[[Any, Any], Any] | None = None,
    ) -> Totals:
        return work(self, **by_sample, **by_feature)

    def map_parts(self, work: Callable[..., Table], by_sample: Arrays, by_feature: Arrays) -> Table:
        return work(self, **by_sample, **by_feature)

    def has_room(self, bytes_per_entry: int) -> bool:
        return 2 * bytes_per_entry * self.shape[0] * self.shape[1] < free_memory()

    def low_precision_copy(
        self, copy: Copy, shift_and_scale: Floats, how: Standardisation
    ) -> LowPrecision | None:
        return copy_operator(
            copy, shift_and_scale, how, self.shape[0], by_features=self.by_features
        )

    def find(self, test: Test) -> tuple[int, int] | None:
        for samples in row_blocks(*self.shape):
            passed = test(self.block(samples, slice(0, self.shape[1])))
            if passed.any():
                row, column = divmod(int(passed.argmax()), self.shape[1])
                return samples.start + row, column
        return None
