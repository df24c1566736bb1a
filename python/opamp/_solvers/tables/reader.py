"""The reader and the criterion of a search on a table's normal matrix."""

from __future__ import annotations

import math

import numpy as np

from opamp._matrices.interface import Matrix
from opamp._solvers.criterion import ROUNDING, Criterion
from opamp._solvers.reader import ExactProducts, LowPrecisionMatrix, Reader
from opamp._solvers.tables.stepper import TableStepper
from opamp._support.types import Floats
from opamp._tables.low_precision import LowPrecision
from opamp._tables.normal import Normal
from opamp._tables.table_operator import Side, TableOperator

#: Products err by the rounding of σ₁², so a later component is judged by no less than this share.
SHARE_OF_FIRST = 1e-8
# A shift of a singular value is a sum of independent errors, and hardly ever this many of its own
# standard deviations.
_SHIFT_DEVIATIONS = 6
# A value that is right is within this many `tol` of the true one.
_VALUE_ERROR = 3
# A product with a table of norm 1 errs by up to this.
_TABLE_ROUNDING = 2 * ROUNDING


class SquaredCriterion(Criterion):
    """Judges squared singular values, each by itself."""

    def __init__(self, reader: NormalReader, count: int, tol: float) -> None:
        super().__init__(reader.size, count, tol, by_size=False)
        self._trace, self._rank = reader.size * reader.centre, min(reader.normal.table.shape)
        # A deflated table still errs by the whole one's rounding, and its σ² by σ × that.
        self._noise = 0.0
        if reader.normal.removed is not None:
            self._noise = _TABLE_ROUNDING / max(tol, ROUNDING) / math.sqrt(reader.unit)
            self._trace = 0.0  # It was only sampled.

    def denominators(self, values: Floats) -> Floats:
        # An early estimate can be far too low, but a true value is at least the mean of those left.
        earlier = (1 + _VALUE_ERROR * self.tol) * (values.cumsum() - values)
        least = SHARE_OF_FIRST * max(float(values.max()), 1.0)
        sizes = np.maximum(values, np.maximum((self._trace - earlier) / self._rank, least))
        raised: Floats = np.maximum(sizes, self._noise * np.sqrt(sizes))
        return raised


class LowPrecisionNormal(LowPrecisionMatrix):
    """The normal matrix of Q = X + E, where E has independent entries."""

    def __init__(self, form: LowPrecision[TableOperator], side: Side, unit: float) -> None:
        self.matrix = Normal(form.operator, side, form.vector_cost)
        self._unit, self._rounding = unit, form.rounding
        # The standard deviation of an entry's error, where it is typical and where it is worst.
        errors = (form.row_errors, form.column_errors)
        self._typical = math.prod(math.sqrt(np.square(part).mean()) for part in errors)
        self._worst = math.prod(float(part.max()) for part in errors)
        self.aim_at(np.ones(1))

    def aim_at(self, values: Floats) -> None:
        # The product with v errs by XᵀEv + σEᵀu.
        square = max(float(values[-1]), 1.0) * self._unit
        of_entries = self._typical * math.sqrt(1 + square * self.matrix.shape[0])
        # Sums in float32 err by a share of the first value. A copy's own errors outweigh that.
        self._least_rounded = 0.0 if self._typical else float(values[0]) * self._unit
        self.error = self._with_rounding(of_entries, square)

    def shift_bound(self, value: float) -> float:
        # EᵀE only raises the values, which hides none.
        square = abs(value) * self._unit
        return self._with_rounding(2 * math.sqrt(square) * _SHIFT_DEVIATIONS * self._worst, square)

    def _with_rounding(self, of_entries: float, square: float) -> float:
        of_sums = self._rounding * max(square, self._least_rounded)
        return math.hypot(of_entries, of_sums) / self._unit


class NormalReader(Reader):
    """Reads the normal matrix of a table whose squared norm is `trace`."""

    fastest: Normal
    # An exact read costs eight in low precision, and three more of those double what it gains.
    refine_delay = 0.2

    def __init__(self, normal: Normal, trace: float = 1.0) -> None:
        size = normal.shape[0]
        # The eigenvalues' deviation is taken as that of even noise, the least that is likely.
        centre, deviation = trace / size, trace / math.sqrt(size * normal.other_size)
        counter = normal.table.stored.counter
        super().__init__(normal, math.hypot(centre, deviation), centre, deviation, counter)
        self.normal = normal

    def use_low_precision(self, form: LowPrecision[TableOperator]) -> None:
        """Iterate on a low-precision form of the table from now on."""
        self.use(LowPrecisionNormal(form, self.normal.side, self.unit))

    def read_exactly(self, vectors: Floats) -> ExactProducts:
        both = self.normal.products(vectors, forward=True)
        return ExactProducts(vectors, both.transposed / self.unit, both)

    def run_blocks(self, stepper: TableStepper, blocks: list[slice]) -> None:
        """Sweep once over the rows of the fastest form."""
        self.fastest.table.sweep(stepper, blocks)
        self.fused_check.stop_if_done()

    def _multiply(self, matrix: Matrix, vectors: Floats) -> Floats:
        """The table's executor counts the pass."""
        return matrix.multiply_all(vectors) / self.unit
