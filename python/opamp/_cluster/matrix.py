"""The workers' rows as one matrix on rank 0, on which the one-machine jobs run unchanged."""

from __future__ import annotations

import dataclasses
import math
from functools import partial
from operator import methodcaller

import numpy as np

from opamp._cluster.cached_view import CachedView
from opamp._cluster.pool import WorkerPool
from opamp._cluster.rows import ClusterRows
from opamp._matrices.interface import Approximation, Matrix
from opamp._matrices.low_rank import LowRank
from opamp._matrices.stepping import Stepper
from opamp._matrices.summary import asymmetry_error
from opamp._matrices.triangle import SMALLEST_COPY
from opamp._support.rows import row_indices
from opamp._support.types import Floats, Rows
from opamp._support.vectors import norm
from opamp._tables.executor import ByRow, Part, Task
from opamp._tables.low_precision import DIGIT_ROUNDING, ERROR_IN_STEPS

# An eigenvalue's shift averages independent errors, whose standard deviation is at most half a
# step. Six of those are allowed for, and a little more, as for a triangle's copy.
_SHIFT_IN_STEPS = 3.04
# A copy is read so soon that more steps to a pass would lose more in messages than they save.
_STEPS_ON_COPY = 4


class _HeldMatrix(Matrix):
    """The workers' entries, or with a `subject` their narrow copies."""

    _whole_product = "multiply"

    def __init__(self, rows: ClusterRows, subject: CachedView | None) -> None:
        self._rows, self._subject = rows, subject
        self.shape, self.vector_cost = (rows.pool.size, rows.pool.size), rows.pool.vector_cost

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        task = Task(methodcaller(self._whole_product, vectors), self.passes_for(len(vectors)))
        along, sums = self._rows.gather(self._subject, task)
        return np.ascontiguousarray((sums if along is None else along)[:, rows])

    def run_pass(self, recursion: Stepper, updates: tuple[LowRank, ...] = ()) -> float:
        launch = partial(MatrixStep, self, recursion, updates)
        finest = max(
            len(blocks) for member in self._rows.pool.active for blocks in member.sub_blocks
        )
        stride = 1 if self._subject is None else max(finest // _STEPS_ON_COPY, 1)
        return self._rows.run_pass(self._subject, recursion, launch, stride)


class ClusterMatrix(_HeldMatrix):
    """Products wait for every row, and passes of the recursion for nobody."""

    _whole_product = "share_of_product"

    def __init__(self, pool: WorkerPool, deadline: float | None, max_passes: float | None) -> None:
        super().__init__(ClusterRows(pool, deadline, max_passes), None)
        diagonal, norms = self._along(None, Task(methodcaller("measure")))
        self._diagonal, self._norms = _if_known(diagonal), _if_known(norms)

    def diagonal(self) -> Floats | None:
        return self._diagonal

    def row_squared_norms(self) -> Floats | None:
        return self._norms

    def weighted_squares(self, weights: Floats, unit: float) -> Floats | None:
        if self._diagonal is None:
            return None
        task = Task(methodcaller("weighted_squares", weights, unit), passes=1)
        return _if_known(self._along(None, task))

    def explain_asymmetry(self, asymmetry: float) -> ValueError:
        if self._rows.pool.file is not None:
            return super().explain_asymmetry(asymmetry)
        return asymmetry_error(asymmetry, " (the workers' blocks must come in rank order)")

    def approximate(self, seed: int) -> Approximation | None:
        pool, scale = self._rows.pool, self.scale()
        if scale is None or pool.size < SMALLEST_COPY or not pool.can_copy(bytes_per_entry=1):
            return None
        copies = CachedView(methodcaller("narrowed", scale / math.sqrt(pool.size), seed))
        steps = self._along(copies, Task(methodcaller("steps")))
        if not steps.any():
            return None
        errors = (ERROR_IN_STEPS * norm(steps), _SHIFT_IN_STEPS * float(steps.max()))
        return Approximation(_HeldMatrix(self._rows, copies), *errors, DIGIT_ROUNDING)

    def _along(self, subject: CachedView | None, task: Task) -> Floats:
        along = self._rows.gather(subject, task).along
        assert along is not None
        return along


def _if_known(numbers: Floats) -> Floats | None:
    return None if np.isnan(numbers).any() else numbers


class MatrixStep:
    """A step of a recursion on some runs of a matrix plus `updates`."""

    def __init__(
        self, matrix: Matrix, recursion: Stepper, updates: tuple[LowRank, ...], runs: list[slice]
    ) -> None:
        self._recursion, self._updates = recursion, updates
        request = recursion.launch(np.concatenate([row_indices(run) for run in runs]))
        self._request = request = dataclasses.replace(request, vectors=request.vectors.copy())
        passes = matrix.passes_for(len(request.vectors))
        self.task = Task(methodcaller("multiply", request.vectors), passes)

    def by_row(self, run: slice) -> ByRow:
        return {}

    def land(self, parts: list[tuple[slice, Part]], *, last: bool) -> None:
        request = self._request
        if not last:
            # Landing closes a stamp, so the late rows get a twin that stands for the same estimate.
            self._request = self._recursion.twin(request)
        rows = np.concatenate([row_indices(run) for run, _ in parts])
        products = np.hstack([part.along for _, part in parts if part.along is not None])
        for update in self._updates:
            products += update.multiply(request.vectors, rows)
        correction = request.correction[:, np.searchsorted(row_indices(request.rows), rows)]
        landing = dataclasses.replace(request, rows=rows, correction=correction)
        self._recursion.land(landing, products)

    def cancel(self) -> None:
        self._recursion.cancel(self._request)
