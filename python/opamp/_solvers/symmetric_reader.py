"""The reader of a symmetric matrix, which counts its passes."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from opamp import _core
from opamp._matrices.interface import Approximation, Matrix
from opamp._matrices.stepping import Stepper
from opamp._matrices.summary import Summary
from opamp._solvers.reader import ExactProducts, LowPrecisionMatrix, Reader
from opamp._support.passes import PassCounter
from opamp._support.types import Floats

# Ignoring one triangle must move no residual by more than this share of the tolerance.
_NEGLIGIBLE = 1e-3
# An eigenvector on s rows has a value of at most 127 s steps of the copy, and so under 42 s times
# its shift bound. Rounding the vectors moves that value by vector_error/√s of itself, less three
# quarters for Lanczos's averaging over steps and both directions. Three times that is allowed for.
_ROUNDED_VECTOR_SHIFT = 3 * 0.25 * math.sqrt(42)


class NarrowCopy(LowPrecisionMatrix):
    """Its errors come from rounding the entries, and the vectors that meet them."""

    def __init__(self, copy: Approximation, summary: Summary, unit: float) -> None:
        self.matrix, self._centre = copy.matrix, summary.centre / unit
        # The diagonal meets the vectors before they are rounded.
        self.error = math.hypot(copy.error, copy.vector_error * summary.off_diagonal) / abs(unit)
        self._shift_by_entries = copy.shift_bound / abs(unit)
        self._rounding = _ROUNDED_VECTOR_SHIFT * copy.vector_error
        self._diagonal_std = summary.diagonal_std / abs(unit)

    def shift_bound(self, value: float) -> float:
        # For that reason a constant on the diagonal adds no error.
        size = min(abs(value), abs(value - self._centre) + self._diagonal_std)
        by_vectors = self._rounding * math.sqrt(self._shift_by_entries * size)
        return math.hypot(self._shift_by_entries, by_vectors)


class SymmetricReader(Reader):
    """Most passes read one triangle. So do the exact ones, if the asymmetry is far below `tol`."""

    def __init__(
        self,
        matrix: Matrix,
        summary: Summary,
        copy: Approximation | None = None,
        *,
        sign: float = 1.0,
        tol: float = 1.0,
    ) -> None:
        unit = sign * (summary.scale or 1.0)
        super().__init__(matrix, unit, summary.centre, summary.deviation, PassCounter())
        self.summary = summary
        self.count(summary.passes)
        symmetric = summary.asymmetry * math.sqrt(self.size) <= _NEGLIGIBLE * tol
        self._exact = self._mirrored if symmetric else matrix
        if summary.scale_is_sampled:
            self.probe_products = summary.products / unit
        if self._exact is not self._mirrored:
            self._error_of_mirroring = summary.asymmetry
        self.use(None if copy is None else NarrowCopy(copy, summary, unit))

    @cached_property
    def compiled(self) -> _core.Product | None:
        """The product with the entries, if it can run without Python."""
        return self._mirrored.compiled()

    def make_copy(self, seed: int, largest_error: float) -> LowPrecisionMatrix | None:
        """Return a narrow copy, if there can be one whose entries err by less than this."""
        copy = self.matrix.approximate(seed)
        if copy is None or copy.error >= largest_error * abs(self.unit):
            return None
        return NarrowCopy(copy, self.summary, self.unit)

    def read_exactly(self, vectors: Floats) -> ExactProducts:
        return ExactProducts(vectors, self._multiply(self._exact, vectors))

    def sweep(self, run: Callable[[_core.Triangle, Floats], Floats]) -> None:
        """Run a compiled pass, which takes the triangle and multiplies the check vectors too."""
        assert self.fastest.triangle is not None
        self._counter.add(1)
        if (check := self.fused_check.lanczos) is None:
            run(self.fastest.triangle, np.empty((0, self.size)))
        else:
            self.fused_check.advance(run(self.fastest.triangle, check.vectors()) / self.unit)
            self.fused_check.stop_if_done()

    def run_pass(self, stepper: Stepper) -> None:
        """Update every row in the caller's units, by the copy if there is one."""
        self.count((self.fastest if self.on_copy else self.matrix).run_pass(stepper))

    def count(self, passes: float) -> None:
        """Add to the passes, as a compiled loop must after its products."""
        self._counter.add(passes)

    def entries(self) -> Floats:
        """Return the whole matrix in a new array."""
        self.count(self.matrix.passes_for(self.size))
        entries = self.matrix.to_array()
        entries /= self.unit
        return entries

    def _multiply(self, matrix: Matrix, vectors: Floats) -> Floats:
        self._counter.add(matrix.passes_for(len(vectors)))
        products = matrix.multiply_all(vectors)
        products /= self.unit
        return products
