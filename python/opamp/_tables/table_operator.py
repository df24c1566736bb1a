"""Products with a whole table, as samples × features whichever way it is stored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

from opamp._support.types import Floats
from opamp._tables.executor import Executor, Part, TableStep, Task
from opamp._tables.operators import Products, RowOperator

#: What the entries of some vectors stand for.
Side: TypeAlias = Literal["samples", "features"]


@dataclass(frozen=True)
class TableOperator:
    """X, whose stored rows an executor holds."""

    stored: Executor[RowOperator]
    by_features: bool

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.stored.stored_shape
        return (columns, rows) if self.by_features else (rows, columns)

    def matmat(self, vectors: Floats) -> Floats:
        """Return ``vectors @ X.T``."""
        return self.multiply(vectors, "features")

    def rmatmat(self, vectors: Floats) -> Floats:
        """Return ``vectors @ X``."""
        return self.multiply(vectors, "samples")

    def multiply(self, vectors: Floats, side: Side) -> Floats:
        """Take vectors on one side to the other."""
        if self.reads_for(side) == 1:
            return self._products(vectors, None, forward=True, transposed=False).forward
        return self._products(None, vectors, forward=False, transposed=True).transposed

    def there_and_back(self, vectors: Floats, side: Side, *, forward: bool = True) -> Products:
        """Take vectors to the other side and back. The first is dropped unless `forward`."""
        if self.reads_for(side) == 1:
            return self._products(vectors, None, forward=forward, transposed=True)
        there = self.multiply(vectors, side)
        return Products(there, self.multiply(there, "features" if side == "samples" else "samples"))

    def reads_for(self, side: Side) -> int:
        """Return the passes that `there_and_back` takes from this side."""
        return 1 if (side == "samples") == self.by_features else 2

    def scaled(self, by_sample: Floats, by_feature: Floats) -> TableOperator:
        """Return the same entries, with each sample and feature times a further factor."""
        by_row, by_column = (by_feature, by_sample) if self.by_features else (by_sample, by_feature)
        return TableOperator(self.stored.scaled(by_row, by_column), self.by_features)

    def sweep(self, launch: Callable[[], TableStep], blocks: list[slice]) -> None:
        """Run a recursion's steps on the side that takes one read."""
        self.stored.sweep(launch, blocks)

    def _products(
        self, vectors: Floats | None, offsets: Floats | None, *, forward: bool, transposed: bool
    ) -> Products:
        by_row = {} if offsets is None else {"offsets": offsets}
        work = partial(multiply_rows, vectors=vectors, forward=forward, transposed=transposed)
        there, back = self.stored.gather(Task(work, passes=1), **by_row)
        assert there is not None
        return Products(there, back)


def multiply_rows(
    rows: RowOperator,
    vectors: Floats | None,
    *,
    forward: bool,
    transposed: bool,
    offsets: Floats | None = None,
) -> Part:
    """Read a chunk once."""
    return Part(
        *rows.products(rows.all_rows, vectors, offsets, forward=forward, transposed=transposed)
    )
