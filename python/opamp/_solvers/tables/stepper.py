"""Steps of a table's recursion, which also carry a lookout and lean on an anchor."""

from __future__ import annotations

import numpy as np

from opamp._iterators.table_recursion import TableRecursion
from opamp._matrices.basis import combinations, inner_products
from opamp._solvers.corrected_product import ExactProducts
from opamp._solvers.deflated_lanczos import DeflatedLanczos
from opamp._support.types import Floats
from opamp._tables.operators import Products


class _TableCheckProduct:
    """One product of a lookout's vectors, which adds up as rows land."""

    def __init__(self, fused_check: DeflatedLanczos, rows: int) -> None:
        self.fused_check, self.vectors = fused_check, fused_check.vectors()
        self.products, self.missing = np.zeros_like(self.vectors), np.ones(rows, bool)


class TableStepper:
    """With `exact_products`, the rows multiply only the remainder, so low precision errs less.

    Attributes
    ----------
    noise
        What the table is divided by in the next step.
    fused_check
        It advances once every row has landed.
    """

    def __init__(
        self, recursion: TableRecursion, unit: float, exact_products: ExactProducts | None
    ) -> None:
        self.recursion, self.exact_products, self._unit = recursion, exact_products, unit
        self.noise = 1.0
        self.fused_check: DeflatedLanczos | None = None
        self._check_product: _TableCheckProduct | None = None

    def __call__(self) -> _Step:
        """Begin a step."""
        if self.fused_check is None:
            self._check_product = None
        elif self._check_product is None or self._check_product.fused_check is not self.fused_check:
            self._check_product = _TableCheckProduct(
                self.fused_check, self.recursion.forward.shape[1]
            )
        return _Step(self, self._check_product)

    def land_check_products(
        self, check_product: _TableCheckProduct, rows: slice, sums: Floats
    ) -> None:
        """Add some rows' share, unless the trip is over or has it already."""
        missing = check_product.missing[rows]
        if check_product is not self._check_product or not missing.any():
            return
        if not missing.all():
            # The rows have been cut anew, and a sum cannot be.
            self._check_product = None
            return
        check_product.products += sums
        missing[:] = False
        if not check_product.missing.any():
            check_product.fused_check.advance(check_product.products / self._unit)
            self._check_product = None


class _Step:
    def __init__(self, stepper: TableStepper, check_product: _TableCheckProduct | None) -> None:
        self._stepper, self._check_product = stepper, check_product
        self._launched = stepper.recursion.launch(stepper.noise)
        self.vectors = self._launched.vectors / stepper.noise
        if (exact_products := stepper.exact_products) is not None:
            self._weights = inner_products(self.vectors, exact_products.vectors)
            self.vectors -= combinations(self._weights, exact_products.vectors)
        if check_product is not None:
            self.vectors = np.concatenate([self.vectors, check_product.vectors])

    def offsets(self, rows: slice) -> Floats:
        offsets = self._stepper.recursion.offsets(self._launched, rows)
        if (exact_products := self._stepper.exact_products) is not None:
            offsets += combinations(self._weights, exact_products.products[:, rows])
        check_vectors = np.zeros((len(self.vectors) - len(offsets), offsets.shape[1]))
        return np.concatenate([offsets, check_vectors])

    def land(self, rows: slice, done: Products) -> None:
        width = len(self._launched.vectors)
        self._stepper.recursion.land(
            self._launched, rows, done.forward[:width], done.transposed[:width]
        )
        if self._check_product is not None:
            self._stepper.land_check_products(self._check_product, rows, done.transposed[width:])
