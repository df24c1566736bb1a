"""The workers' rows as one matrix on rank 0, on which the one-machine jobs run unchanged."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from opamp._cluster.blocks import LowPrecisionBlock, MatrixBlock
from opamp._cluster.executor import ClusterExecutor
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
# A copy is read so fast that more steps to a pass would cost more in messages than they save.
_STEPS_ON_COPY = 4


class _Distributed(Matrix):
    """Whole products wait for every row, and the steps of a sweep do not."""

    def __init__(self, blocks: ClusterExecutor[Any]) -> None:
        self._blocks, self._pool, self.counter = blocks, blocks.pool, blocks.counter
        self.shape, self.vector_cost = blocks.stored_shape, blocks.pool.vector_cost

    def _task(self, product: Callable[[Any, Floats], Part], vectors: Floats) -> Task:
        work: Callable[..., Part] = product
        return Task(partial(work, vectors=vectors), self.passes_for(len(vectors)))


class _LowPrecisionMatrix(_Distributed):
    """The workers' low-precision copies."""

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        products = _by_row(self._blocks, self._task(LowPrecisionBlock.multiply, vectors))
        return np.ascontiguousarray(products[:, rows])

    def run_pass(self, recursion: Stepper, updates: tuple[LowRank, ...] = ()) -> float:
        task = partial(self._task, LowPrecisionBlock.multiply)
        launch = partial(MatrixStep, task, recursion, updates)
        finest = max(len(blocks) for member in self._pool.active for blocks in member.sub_blocks)
        return self._blocks.run_pass(recursion, launch, max(finest // _STEPS_ON_COPY, 1))


class ClusterMatrix(_Distributed):
    """The workers' entries."""

    def __init__(self, blocks: ClusterExecutor[MatrixBlock]) -> None:
        super().__init__(blocks)
        self._diagonal, self._norms = map(_if_known, _by_row(blocks, Task(MatrixBlock.measure)))

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        by_row, summed = self._blocks.gather(self._task(MatrixBlock.share_of_product, vectors))
        return np.ascontiguousarray((summed if by_row is None else by_row)[:, rows])

    def run_pass(self, recursion: Stepper, updates: tuple[LowRank, ...] = ()) -> float:
        task = partial(self._task, MatrixBlock.multiply)
        return self._blocks.run_pass(recursion, partial(MatrixStep, task, recursion, updates))

    def diagonal(self) -> Floats | None:
        return self._diagonal

    def row_squared_norms(self) -> Floats | None:
        return self._norms

    def weighted_squares(self, weights: Floats, unit: float) -> Floats | None:
        if self._diagonal is None:
            return None
        work = partial(MatrixBlock.weighted_squares, weights=weights, unit=unit)
        return _if_known(_by_row(self._blocks, Task(work, passes=1)))

    def explain_asymmetry(self, asymmetry: float) -> ValueError:
        if self._pool.file is not None:
            return super().explain_asymmetry(asymmetry)
        return asymmetry_error(asymmetry, " (the workers' blocks must come in rank order)")

    def approximate(self, seed: int) -> Approximation | None:
        size, scale = self.shape[0], self.scale()
        is_dense = any(traits.is_dense for traits in self._pool.traits)
        if scale is None or size < SMALLEST_COPY or not (is_dense and self._blocks.has_room(1)):
            return None
        unit = scale / math.sqrt(size)
        copies = self._blocks.map(partial(MatrixBlock.low_precision, unit=unit, seed=seed))
        steps = _by_row(copies, Task(LowPrecisionBlock.steps))
        if not steps.any():
            return None
        errors = (ERROR_IN_STEPS * norm(steps), _SHIFT_IN_STEPS * float(steps.max()))
        return Approximation(_LowPrecisionMatrix(copies), *errors, DIGIT_ROUNDING)


def _by_row(blocks: ClusterExecutor[Any], task: Task) -> Floats:
    along = blocks.gather(task).along
    assert along is not None
    return along


def _if_known(numbers: Floats) -> Floats | None:
    return None if np.isnan(numbers).any() else numbers


class MatrixStep:
    """A step of a recursion on some runs of a matrix plus `updates`. `task` multiplies."""

    def __init__(
        self,
        task: Callable[[Floats], Task],
        recursion: Stepper,
        updates: tuple[LowRank, ...],
        runs: list[slice],
    ) -> None:
        self._recursion, self._updates = recursion, updates
        request = recursion.launch(np.concatenate([row_indices(run) for run in runs]))
        self._request = request = dataclasses.replace(request, vectors=request.vectors.copy())
        self.task = task(request.vectors)

    def by_row(self, run: slice) -> ByRow:
        return {}

    def land(self, parts: list[tuple[slice, Part]], *, last: bool) -> None:
        request = self._request
        if not last:
            # Landing closes a request, so the late rows get a duplicate with the same estimate.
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
