"""A table's standardised rows on the workers, who return both products from one read."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from opamp._cluster.rows import ClusterRows
from opamp._cluster.table_pieces import products
from opamp._cluster.tasks import ByRow, CachedView, Part, Task
from opamp._support.types import Floats
from opamp._tables.operators import Products, RowOperator, TableStep


class ClusterOperator(RowOperator):
    """What `subject` makes of each piece. Further scales go out with each order, not for good."""

    def __init__(
        self, rows: ClusterRows, subject: CachedView, scales: tuple[Floats, Floats] | None = None
    ) -> None:
        self._rows, self._subject, self._scales = rows, subject, scales
        self.shape = (rows.pool.size, rows.pool.width)

    def products(
        self,
        rows: slice,
        vectors: Floats | None,
        offsets: Floats | None = None,
        *,
        forward: bool,
        transposed: bool,
    ) -> Products:
        assert rows == self.all_rows, "only `run_pass` reads some of the rows"
        by_row = {} if offsets is None else {"offsets": offsets}
        if self._scales is not None:
            by_row["scales"] = self._scales[0]
            vectors = None if vectors is None else vectors * self._scales[1]
        task = Task(
            partial(products, vectors=vectors, forward=forward, transposed=transposed), passes=1
        )
        forward_products, sums = self._rows.gather(self._subject, task, **by_row)
        assert forward_products is not None
        return Products(forward_products, sums if self._scales is None else sums * self._scales[1])

    def scaled(self, by_row: Floats, by_column: Floats) -> RowOperator:
        before = self._scales or (np.ones(1), np.ones(1))
        return ClusterOperator(
            self._rows, self._subject, (before[0] * by_row, before[1] * by_column)
        )

    def run_pass(self, launch: Callable[[], TableStep], blocks: list[slice]) -> float:
        """The workers' sub-blocks stand in for `blocks`, and late ones carry over."""
        assert self._scales is None, "sweeps read the rows as they were framed"
        return self._rows.run_pass(self._subject, launch, lambda runs: _ClusterTableStep(launch()))


class _ClusterTableStep:
    def __init__(self, step: TableStep) -> None:
        self._step = step
        work = partial(products, vectors=step.vectors, forward=True, transposed=True)
        self.task = Task(work, passes=1)

    def by_row(self, run: slice) -> ByRow:
        return {"offsets": self._step.offsets(run)}

    def land(self, parts: list[tuple[slice, Part]], *, last: bool) -> None:
        for run, (forward_products, sums) in parts:
            assert forward_products is not None
            self._step.land(run, Products(forward_products, sums))

    def cancel(self) -> None:
        """A table's step holds nothing open."""
