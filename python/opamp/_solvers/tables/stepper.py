"""The steps of a table's sweep, in the form that an executor runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from opamp._iterators.table_recursion import TableRecursion
from opamp._matrices.basis import combinations
from opamp._solvers.fused_check import FusedCheck
from opamp._solvers.reader import ExactProducts
from opamp._solvers.stepper import StepVectors
from opamp._support.types import Floats
from opamp._tables.operators import Products


@dataclass(eq=False)
class TableStepper:
    """Calling it launches a step, in which the table is divided by `noise`."""

    recursion: TableRecursion
    fused_check: FusedCheck
    exact: ExactProducts | None = None
    noise: float = 1.0

    def __call__(self) -> _TableSweepStep:
        return _TableSweepStep(self)


class _TableSweepStep(StepVectors):
    def __init__(self, stepper: TableStepper) -> None:
        self._recursion, self._fused_check = stepper.recursion, stepper.fused_check
        self._launched = self._recursion.launch(stepper.noise)
        check = self._fused_check.current_product(self._recursion.forward.shape[1])
        super().__init__(self._launched.vectors / stepper.noise, stepper.exact, check)

    def offsets(self, rows: slice) -> Floats:
        offsets = self._recursion.offsets(self._launched, rows)
        if self.exact is not None:
            offsets += combinations(self.weights, self.exact.products[:, rows])
        for_check = np.zeros((len(self.vectors) - self.width, offsets.shape[1]))
        return np.concatenate([offsets, for_check])

    def land(self, rows: slice, done: Products) -> None:
        width = self.width
        self._recursion.land(self._launched, rows, done.forward[:width], done.transposed[:width])
        if self.check is not None:
            self._fused_check.land_sums(self.check, rows, done.transposed[width:])
