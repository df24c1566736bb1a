"""Every read of the matrix in a search, counted in one place."""

import math
from collections.abc import Callable

import numpy as np

from opamp import _core
from opamp._matrices.interface import Approximation, Matrix
from opamp._matrices.stepping import Stepper
from opamp._matrices.summary import Summary
from opamp._solvers.checked_stepper import CheckedStepper
from opamp._solvers.deflated_lanczos import DeflatedLanczos
from opamp._support.passes import PassCounter
from opamp._support.types import Floats

# Ignoring one triangle must move no residual by more than this share of the tolerance.
_NEGLIGIBLE = 1e-3
# An eigenvector on s rows has a value of at most 127 s steps of the copy, and so under 42 s times
# its shift bound. Rounding the vectors moves that value by vector_error/√s of itself, less three
# quarters for Lanczos's averaging over steps and both directions. Three times that is allowed for.
_ROUNDED_VECTOR_SHIFT = 3 * 0.25 * math.sqrt(42)


class Reader:
    """Multiplies in units of ±‖M‖_F/√n, by the caller's entries or by a cheaper working matrix.

    Attributes
    ----------
    unit
        What a value here is multiplied by to be the caller's. It is negative for the lowest pairs.
    centre, deviation
        The mean and the standard deviation of the eigenvalues.
    low_precision, error
        What most passes read, and the expected error in its product with a unit vector.
    fused_check
        A lookout whose vectors go along with every pass over the working matrix.
    refine_delay
        Pairs that converge quickly are anchored at this share of the solver's usual misfit.
    """

    refine_delay = 1.0

    def __init__(self, matrix: Matrix, summary: Summary, sign: float, tol: float) -> None:
        self.matrix, self.summary, self.size = matrix, summary, matrix.shape[0]
        self.unit = sign * (summary.scale or 1.0)
        self.centre, self.deviation = summary.centre / self.unit, summary.deviation / abs(self.unit)
        self._counter = PassCounter()
        self._counter.add(summary.passes)
        self.fused_check: DeflatedLanczos | None = None
        self._checked_stepper: CheckedStepper | None = None
        self._mirrored = matrix.mirrored()
        symmetric = summary.asymmetry * math.sqrt(self.size) <= _NEGLIGIBLE * tol
        self._exact = self._mirrored if symmetric else matrix
        self.use(None)

    @property
    def passes(self) -> float:
        return (self.matrix.counter or self._counter).count

    def use(self, copy: Approximation | None) -> None:
        """Work on a copy from now on, or on the matrix itself."""
        self._copy, self.on_copy = copy, copy is not None
        self.low_precision = copy.matrix if copy else self._mirrored
        self.error = 0.0 if self._exact is self._mirrored else self.summary.asymmetry
        if copy is not None:
            # The diagonal meets the vectors before they are rounded.
            of_vectors = copy.vector_error * self.summary.off_diagonal
            self.error += math.hypot(copy.error, of_vectors) / abs(self.unit)

    def aim_at(self, values: Floats) -> None:
        """Note the values that are sought, if `error` depends on them."""

    def shift_bound(self, value: float) -> float:
        """Return how far the working matrix can move an eigenvalue of about this size."""
        if self._copy is None:
            return 0.0
        of_entries = self._copy.shift_bound / abs(self.unit)
        rounding = _ROUNDED_VECTOR_SHIFT * self._copy.vector_error
        # A constant on the diagonal is no part of what the rounded vectors meet.
        from_centre = abs(value - self.centre) + self.summary.diagonal_std / abs(self.unit)
        of_vectors = rounding * math.sqrt(of_entries * min(abs(value), from_centre))
        return math.hypot(of_entries, of_vectors)

    def multiply(self, vectors: Floats) -> Floats:
        """Multiply by the working matrix."""
        if self.fused_check is None:
            return self._multiply(self.low_precision, vectors)
        products = self._multiply(
            self.low_precision, np.concatenate([vectors, self.fused_check.vectors()])
        )
        self._advance(self.fused_check, products[len(vectors) :])
        return products[: len(vectors)]

    def multiply_exactly(self, vectors: Floats) -> Floats:
        """Multiply by the caller's entries."""
        return self._multiply(self._exact, vectors)

    def sweep(self, run: Callable[[_core.Triangle, Floats], Floats]) -> None:
        """Give a compiled pass the working triangle and the riders, whose products it returns."""
        assert self.low_precision.triangle is not None
        self._counter.add(1)
        check_vectors = (
            np.empty((0, self.size)) if self.fused_check is None else self.fused_check.vectors()
        )
        products = run(self.low_precision.triangle, check_vectors)
        if self.fused_check is not None:
            self._advance(self.fused_check, products / self.unit)

    def run_pass(self, recursion: Stepper) -> None:
        """Update every row in the caller's units, by the copy if there is one."""
        # Late replies carry over to the next pass, so the matrix must meet the same carrier again.
        if self._checked_stepper is None or self._checked_stepper.recursion is not recursion:
            self._checked_stepper = CheckedStepper(recursion, self.unit)
        self._checked_stepper.fused_check = self.fused_check
        matrix = self.low_precision if self.on_copy else self.matrix
        self._counter.add(matrix.run_pass(self._checked_stepper))

    def count(self, passes: int) -> None:
        """Note the products that a compiled loop has made with the working matrix."""
        self._counter.add(passes)

    def entries(self) -> Floats:
        """Return the whole matrix in a new array."""
        self._counter.add(self.matrix.passes_for(self.size))
        entries = self.matrix.to_array()
        entries /= self.unit
        return entries

    def _advance(self, fused_check: DeflatedLanczos, products: Floats) -> None:
        fused_check.advance(products)
        if fused_check.is_done():
            self.fused_check = None

    def _multiply(self, matrix: Matrix, vectors: Floats) -> Floats:
        self._counter.add(matrix.passes_for(len(vectors)))
        products = matrix.multiply_all(vectors)
        products /= self.unit
        return products
