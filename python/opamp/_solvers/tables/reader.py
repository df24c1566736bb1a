"""The reader and the criterion of a search on a table's normal matrix."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from opamp._matrices.basis import combinations, inner_products
from opamp._matrices.interface import Approximation, Matrix
from opamp._matrices.summary import Summary
from opamp._solvers.criterion import ROUNDING, Criterion
from opamp._solvers.reader import Reader
from opamp._solvers.tables.stepper import TableStepper
from opamp._support.types import Floats
from opamp._tables.low_precision import LowPrecision
from opamp._tables.normal import Normal
from opamp._tables.operators import Products
from opamp._tables.table_operator import TableOperator

#: Products err by the rounding of σ₁², so a later component is judged by no less than this share.
SHARE_OF_FIRST = 1e-8
# A shift of a singular value is a sum of independent errors, and hardly ever this many of its own
# standard deviations.
_SHIFT_DEVIATIONS = 6
# A value that is right is within this many `tol` of the true one.
_VALUE_ERROR = 3
# A product with a table of norm 1 errs by up to this.
_TABLE_ROUNDING = 2 * ROUNDING
# Vectors that were only reordered have weights of zero on the others, but for rounding. Left in,
# those would swamp the products of the smallest components.
_ROUNDED_WEIGHT = 1e-13


class SquaredCriterion(Criterion):
    """Judges squared singular values, each by itself."""

    def __init__(self, reader: NormalReader, count: int, tol: float) -> None:
        super().__init__(reader.size, count, tol, by_size=False)
        self._trace, self._rank = reader.size * reader.centre, min(reader.normal.table.shape)
        # What is left of a table still errs by the whole one's rounding, and its σ² by σ × that.
        self._noise = 0.0
        if reader.normal.removed is not None:
            self._noise = _TABLE_ROUNDING / max(tol, ROUNDING) / math.sqrt(reader.unit)
            self._trace = 0.0  # It was only sampled.

    def denominators(self, values: Floats) -> Floats:
        # An early guess can be far too low, but a true value is at least the mean of those left.
        earlier = (1 + _VALUE_ERROR * self.tol) * (values.cumsum() - values)
        least = SHARE_OF_FIRST * max(float(values.max()), 1.0)
        sizes = np.maximum(values, np.maximum((self._trace - earlier) / self._rank, least))
        raised: Floats = np.maximum(sizes, self._noise * np.sqrt(sizes))
        return raised


class NormalReader(Reader):
    """Multiplies by the normal matrix of a table whose norm is 1, or by that of a rough form."""

    # An exact read costs eight rough ones. Three more of those double what an anchor gains.
    refine_delay = 0.2

    def __init__(self, normal: Normal, tol: float, trace: float = 1.0) -> None:
        size, other = normal.shape[0], normal.other_size
        # The spread is that of even noise, the least that is likely.
        nothing = np.empty((0, size))
        summary = Summary(
            trace / size, 0.0, trace / math.sqrt(size * other), 0.0, nothing, nothing, 0
        )
        super().__init__(normal, summary, 1.0, tol)
        self.normal, self._counter = normal, normal.table.stored.counter
        self._latest: tuple[Floats, Products] | None = None

    def use_low_precision(self, low_precision: LowPrecision[TableOperator]) -> None:
        """Work on a quicker form from now on."""
        self._rounding = low_precision.rounding
        # The standard deviation of an entry's error, where it is typical and where it is worst.
        errors = (low_precision.row_errors, low_precision.column_errors)
        self._typical = math.prod(math.sqrt(np.square(part).mean()) for part in errors)
        self._worst = math.prod(float(part.max()) for part in errors)
        normal = Normal(low_precision.operator, self.normal.side, low_precision.vector_cost)
        self.use(Approximation(normal, 0.0, 0.0, 0.0))
        self.aim_at(np.ones(1))

    def aim_at(self, values: Floats) -> None:
        if not self.on_copy:
            return
        # For Q = X + E, the product with v errs by XᵀEv + σEᵀu.
        square = max(float(values[-1]), 1.0) * self.unit
        of_entries = self._typical * math.sqrt(1 + square * self.size)
        # Sums in float32 err by a share of the first value. A copy's own errors outweigh that.
        self._least_rounded = 0.0 if self._typical else float(values[0]) * self.unit
        self.error = math.hypot(of_entries, self._rounding_at(square)) / self.unit

    def shift_bound(self, value: float) -> float:
        if not self.on_copy:
            return 0.0
        # EᵀE only raises the values, which hides none.
        square = abs(value) * self.unit
        of_entries = 2 * math.sqrt(square) * _SHIFT_DEVIATIONS * self._worst
        return math.hypot(of_entries, self._rounding_at(square)) / self.unit

    def _rounding_at(self, square: float) -> float:
        return self._rounding * max(square, self._least_rounded)

    def multiply_exactly(self, vectors: Floats) -> Floats:
        self._latest = None
        self._latest = (vectors, self.read_both_ways(vectors))
        return self._latest[1].transposed / self.unit

    def read_both_ways(self, vectors: Floats, *, exactly: bool = True) -> Products:
        """Return both products with the table or its working form, in its own units."""
        return (self.normal if exactly else self._low_precision_normal).products(
            vectors, forward=True
        )

    def run_blocks(self, stepper: TableStepper, blocks: list[slice]) -> None:
        """Update every row of the working form."""
        stepper.fused_check = fused_check = self.fused_check
        self._low_precision_normal.table.sweep(stepper, blocks)
        if fused_check is not None and fused_check.is_done():
            self.fused_check = None

    def _multiply(self, matrix: Matrix, vectors: Floats) -> Floats:
        """The table's executor counts the pass."""
        return matrix.multiply_all(vectors) / self.unit

    @property
    def _low_precision_normal(self) -> Normal:
        return cast(Normal, self.low_precision)

    def products_of(self, vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """Return vectors that the last exact read spans, to rounding, and both their products.

        Those are in the table's units.
        """
        assert self._latest is not None
        (read, done), self._latest = self._latest, None
        weights = inner_products(vectors, read) @ np.linalg.inv(inner_products(read, read))
        weights[np.abs(weights) < _ROUNDED_WEIGHT] = 0
        forward, sums = (combinations(weights, part) for part in done)
        return combinations(weights, read), forward, sums
