"""The one way in which a search reads its matrix."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from opamp._matrices.interface import Matrix
from opamp._solvers.fused_check import FusedCheck
from opamp._support.passes import PassCounter
from opamp._support.types import Floats
from opamp._tables.operators import Products


class ExactProducts(NamedTuple):
    """Vectors and their exact products. A table also gives both of its own, in its units."""

    vectors: Floats
    products: Floats
    of_table: Products | None = None


class LowPrecisionMatrix(ABC):
    """A narrow copy, or sums in float32, with its error bounds in the reader's units.

    Attributes
    ----------
    error
        The expected error in its product with a unit vector.
    """

    matrix: Matrix
    error: float

    def aim_at(self, values: Floats) -> None:  # noqa: B027
        """Note the eigenvalues that are sought, on which the bounds may depend."""

    @abstractmethod
    def shift_bound(self, value: float) -> float:
        """Return how far its errors can move an eigenvalue of about this size."""


class Reader(ABC):
    """Multiplies in units of ±‖M‖_F/√n, by the caller's entries or by a low-precision form.

    Attributes
    ----------
    unit
        What a value here is multiplied by to be the caller's. It is negative for the lowest pairs.
    centre, deviation
        The mean and the standard deviation of the eigenvalues.
    fastest, error
        What most passes read, which is the low-precision form if `on_copy` and otherwise the
        entries, and the expected error in its product with a unit vector.
    probe_products
        The products with random vectors from which `unit` was estimated, if it is only an estimate.
    refine_delay
        Pairs that converge quickly are refined at this share of the solver's usual residual norm.
    """

    refine_delay, _error_of_mirroring = 1.0, 0.0
    probe_products: Floats | None = None

    def __init__(
        self, matrix: Matrix, unit: float, centre: float, deviation: float, counter: PassCounter
    ) -> None:
        """`centre` and `deviation` are given in the caller's units."""
        self.matrix, self.size, self._counter = matrix, matrix.shape[0], counter
        self.unit, self.centre, self.deviation = unit, centre / unit, deviation / abs(unit)
        self.fused_check = FusedCheck(unit)
        self._mirrored = matrix.mirrored()
        self.use(None)

    @property
    def passes(self) -> float:
        return (self.matrix.counter or self._counter).count

    def use(self, copy: LowPrecisionMatrix | None) -> None:
        """Iterate on a low-precision form from now on, or on the entries."""
        self._copy, self.on_copy = copy, copy is not None
        self.fastest = self._mirrored if copy is None else copy.matrix
        self.error = self._error_of_mirroring + (0.0 if copy is None else copy.error)

    def aim_at(self, values: Floats) -> None:
        """Note the eigenvalues that are sought."""
        if self._copy is not None:
            self._copy.aim_at(values)
            self.error = self._error_of_mirroring + self._copy.error

    def shift_bound(self, value: float) -> float:
        """Return how far low precision can move an eigenvalue of about this size."""
        return 0.0 if self._copy is None else self._copy.shift_bound(value)

    def multiply(self, vectors: Floats) -> Floats:
        """Multiply by the fastest matrix."""
        if (check := self.fused_check.lanczos) is None:
            return self._multiply(self.fastest, vectors)
        products = self._multiply(self.fastest, np.concatenate([vectors, check.vectors()]))
        self.fused_check.advance(products[len(vectors) :])
        self.fused_check.stop_if_done()
        return products[: len(vectors)]

    @abstractmethod
    def read_exactly(self, vectors: Floats) -> ExactProducts:
        """Multiply by the caller's entries."""

    @abstractmethod
    def _multiply(self, matrix: Matrix, vectors: Floats) -> Floats:
        """Return the products in the reader's units, and see that the passes are counted."""
