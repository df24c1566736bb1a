"""What the tables in this process's own memory have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from opamp._matrices.arrays import row_blocks
from opamp._matrices.tables.copies import frame_copy
from opamp._matrices.tables.interface import (
    Arrays,
    Copy,
    Rough,
    Standardisation,
    Table,
    Test,
    Totals,
)
from opamp._support.memory import free_memory
from opamp._support.types import Floats


class LocalTable(Table):
    """It is its own only part."""

    @abstractmethod
    def part(self, rows: slice, *, of_features: bool) -> LocalTable:
        """Return some samples, from a multiple of four on, or some features.

        No entry is copied if the table is stored that way.
        """

    def over_parts(
        self,
        work: Callable[..., Totals],
        by_sample: Arrays,
        by_feature: Arrays,
        merge: Callable[[Any, Any], Any] | None = None,
    ) -> Totals:
        return work(self, **by_sample, **by_feature)

    def converted(self, work: Callable[..., Table], by_sample: Arrays, by_feature: Arrays) -> Table:
        return work(self, **by_sample, **by_feature)

    def has_room(self, bytes_per_entry: int) -> bool:
        return 2 * bytes_per_entry * self.shape[0] * self.shape[1] < free_memory()

    def rough_copy(self, copy: Copy, guess: Floats, how: Standardisation) -> Rough | None:
        return frame_copy(copy, guess, how, self.shape[0], by_features=self.by_features)

    def find(self, test: Test) -> tuple[int, int] | None:
        for samples in row_blocks(*self.shape):
            passed = test(self.block(samples, slice(0, self.shape[1])))
            if passed.any():
                row, column = divmod(int(passed.argmax()), self.shape[1])
                return samples.start + row, column
        return None
