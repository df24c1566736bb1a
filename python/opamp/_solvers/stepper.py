"""The steps of a sweep, with the missed-pair check fused in and low precision corrected."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from opamp._iterators.recursion import Recursion
from opamp._matrices.basis import combinations, inner_products
from opamp._matrices.stepping import PendingStep
from opamp._solvers.fused_check import CheckProduct, FusedCheck
from opamp._solvers.reader import ExactProducts
from opamp._support.types import Floats, Rows


class StepVectors:
    """What one step multiplies: the recursion's `width` vectors x, and then any check vectors.

    Given `exact` products with orthonormal V, in the caller's units, M x ≈ w MV + Q (x − wV) for a
    low-precision Q. Only x − wV is multiplied, so the error shrinks with it. A late reply needs the
    V that it was launched with.
    """

    def __init__(self, x: Floats, exact: ExactProducts | None, check: CheckProduct | None) -> None:
        self.width, self.exact, self.check = len(x), exact, check
        if exact is not None:
            self.weights = inner_products(x, exact.vectors)
            x = x - combinations(self.weights, exact.vectors)
        self.vectors = x if check is None else np.concatenate([x, check.vectors])


@dataclass(frozen=True)
class _SweepStep(PendingStep):
    sent: StepVectors


class RowStepper:
    """The `Stepper` of a symmetric matrix's recursion.

    Attributes
    ----------
    sums
        Each finished step adds its rows' share to xᵀx and to xᵀMx ÷ `unit`.
    """

    def __init__(self, recursion: Recursion, fused_check: FusedCheck, unit: float) -> None:
        self.recursion, self._fused_check, self._unit = recursion, fused_check, unit
        self.exact: ExactProducts | None = None
        width, self._size = recursion.x.shape
        self.sums = np.zeros((2, width, width))

    def launch(self, rows: Rows) -> PendingStep:
        step = self.recursion.launch(rows)
        sent = StepVectors(step.vectors, self.exact, self._fused_check.current_product(self._size))
        return _SweepStep(rows, sent.vectors, step.stamp, step.correction, step.channel, sent)

    def land(self, step: PendingStep, products: Floats) -> None:
        assert isinstance(step, _SweepStep)
        sent, rows = step.sent, step.rows
        x, own = step.vectors[: sent.width, rows].copy(order="C"), products[: sent.width]
        if sent.exact is not None:
            x += combinations(sent.weights, sent.exact.vectors[:, rows].copy(order="C"))
            own = own + combinations(sent.weights, sent.exact.products[:, rows].copy(order="C"))
        self.sums[0] += inner_products(x, x)
        self.sums[1] += inner_products(x, np.ascontiguousarray(own)) / self._unit
        self.recursion.land(step, own)
        if sent.check is not None:
            self._fused_check.land_rows(sent.check, rows, products[sent.width :])

    def twin(self, step: PendingStep) -> PendingStep:
        assert isinstance(step, _SweepStep)
        x = step.vectors[: step.sent.width]
        if step.sent.exact is not None:
            x = x + combinations(step.sent.weights, step.sent.exact.vectors)
        twin = self.recursion.twin(dataclasses.replace(step, vectors=x))
        return dataclasses.replace(step, stamp=twin.stamp)

    def cancel(self, step: PendingStep) -> None:
        self.recursion.cancel(step)
