"""The books of one eigenpair search: its passes, its budget and its best verified pair."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from opamp._matrices.protocol import RowMatrix, whole_product
from opamp._matrices.summary import Summary
from opamp._support.progress import Report
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm

# A random unit vector holds g/√n of any eigenvector, for a standard normal g. If that eigenvalue
# is 1% above ours and |g| ≥ 0.001, it adds at least this ÷ √n to the residual.
HIDDEN_RESIDUAL = 1e-5
# While a stronger outlier than this emerges, sweeps favour the rows that come first, and could
# lose a slightly larger one among the later rows. Lanczos is even-handed, and there nearly as fast.
_FAR_OUT = 3.6


@dataclass(frozen=True)
class Candidate:
    """A unit vector and its product, Rayleigh quotient and relative residual."""

    vector: Floats
    product: Floats
    value: float
    residual: float


def assess(vector: Floats, product: Floats) -> Candidate:
    """Measure `vector` as an eigenvector, given its product with a matrix of unit scale."""
    length = norm(vector)
    vector, product = vector / length, product / length
    value = dot(vector, product)
    return Candidate(vector, product, value, norm(product - value * vector) / max(abs(value), 1))


def default_budget(size: int) -> float:
    """Return passes enough for the hardest matrices, such as a path graph, which takes about n."""
    return 1000.0 + 20 * size


def with_positive_peak(vector: Floats) -> Floats:
    """Return ± `vector`, whichever has a positive largest entry."""
    return vector if vector[np.abs(vector).argmax()] > 0 else -vector


class Search:
    """What every method shares. Products, values and spreads are in units of ‖M‖_F/√n."""

    def __init__(
        self, matrix: RowMatrix, summary: Summary, tol: float, max_passes: float, report: Report
    ) -> None:
        self.matrix = matrix
        self.summary = summary
        self.size = matrix.shape[0]
        self.scale = summary.scale or 1.0
        self.centre = summary.centre / self.scale
        self.spread = summary.spread / self.scale
        self.tol = tol
        self.max_passes = max_passes
        self.passes = float(summary.passes)
        self.probe = assess(summary.probe, summary.product / self.scale)
        #: The best pair whose residual was computed from the caller's entries.
        self.best = self.probe
        self.converged = False
        #: The matrix times a vector, from the caller's entries and in the caller's units.
        self.exact_product: Callable[[Floats], Floats] = partial(whole_product, matrix)
        #: A cheaper product that errs by a few percent of the noise, if there is one. It must not
        #: refer to this search, or a cycle would keep the matrix and its copy alive.
        self.stand_in: Callable[[Floats], Floats] | None = None
        self.report = report

    @property
    def passes_left(self) -> float:
        return self.max_passes - self.passes

    def product(self, vector: Floats) -> Floats:
        """Multiply by the caller's matrix."""
        self.passes += 1
        return self.exact_product(vector) / self.scale

    def rough_product(self, vector: Floats) -> Floats:
        """Multiply by the stand-in, or else by the caller's matrix."""
        self.passes += 1
        return (self.stand_in or self.exact_product)(vector) / self.scale

    def record(self, candidate: Candidate) -> Candidate:
        """Note a candidate whose product is exact, and return it."""
        best = self.best
        # An eigenvalue lies within the residual of each value, so a clear lead decides.
        margin = max(abs(best.value), 1) * (min(best.residual, candidate.residual) + 1e-13)
        if candidate.value > best.value + margin or (
            candidate.value >= best.value - margin and candidate.residual <= best.residual
        ):
            self.best = candidate
        return candidate

    def accepts(self, candidate: Candidate) -> bool:
        """Conclude the search if a recorded candidate is within tolerance and not beaten."""
        self.converged = candidate.residual <= self.tol and self.best.residual <= self.tol
        return self.converged

    def stands_far_out(self, value: float) -> bool:
        """Tell whether a Rayleigh quotient shows an outlier too strong for sweeps."""
        return value - self.centre > _FAR_OUT * self.spread

    def opening(self, vector: Floats) -> Candidate:
        """Return the first vector of a search with its product, which the probe already has."""
        if vector is self.summary.probe or self.passes_left < 1:
            return self.probe
        return self.verify(vector)

    def verify(self, vector: Floats) -> Candidate:
        """Record `vector` with its true residual."""
        return self.record(assess(vector, self.product(vector)))

    def show(self, residual: float) -> None:
        """Report progress, as the share of the digits gained."""
        digits = math.log(max(residual, 1e-300)) / math.log(min(max(self.tol, 1e-16), 0.5))
        self.report(digits, f"{self.passes:.0f} passes, residual {residual:.0e}")
