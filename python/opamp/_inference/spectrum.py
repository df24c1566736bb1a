"""The outliers, the bulk and the leading vectors of a whitened matrix."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np

from opamp._inference.lanczos import Nodes, ReorthogonalisedLanczos
from opamp._inference.outliers import Rules, count_outliers, describe_bulks
from opamp._matrices.basis import project_out
from opamp._matrices.interface import Matrix
from opamp._solvers.search import refine_pairs
from opamp._support.progress import Report
from opamp._support.types import Floats, Rows

# After m steps the top Ritz value is low by about (π/m)² standard deviations, while the top
# eigenvalue itself fluctuates by n^(−2/3). This many steps times ∛n make the first error the
# smaller by far.
_STEPS_PER_ROOT, _FEWEST_STEPS, _MOST_STEPS = 4, 40, 100
# Each outlier costs about this many steps. An unconverged run is extended by this share.
_STEPS_PER_OUTLIER, _GROWTH = 3, 0.25
# A gap is overestimated until the Ritz value on the bulk's side has a residual norm under this
# share of it. To get there, a run may grow to this many times its usual length.
_RESOLVED_GAP, _MOST_GROWTH = 0.15, 2.5
# Up to this size, Lanczos runs all n steps and finds every eigenvalue.
_SMALL_SIZE = 128
# A vector has converged once its residual norm is this share of its value's distance from the bulk,
# or for a value in the bulk, of the Tracy–Widom scale.
_VECTOR_TOLERANCE = 3e-3
# Deflating an outlier must also leave an error under this share of the noise's Frobenius norm.
_DEFLATION_ERROR = 0.01
# Measuring a spectrum takes about this many passes.
_USUAL_PASSES = 100


class Spectrum:
    """A symmetric operator's spectrum, orthogonal to the orthonormal rows of `deflated`.

    Attributes
    ----------
    size
        The number of eigenvalues.
    high, low
        How many nodes are outliers at each end. A table's low ones are not sought.
    converged
        Whether every vector that `leading` returned has converged.
    """

    def __init__(
        self,
        multiply: Callable[[Floats], Floats],
        deflated: Floats,
        rules: Rules,
        stream: np.random.Generator,
    ) -> None:
        self._multiply, self._rules, self._stream = multiply, rules, stream
        self._lanczos = lanczos = ReorthogonalisedLanczos(multiply, deflated, stream)
        self.size, self.converged, self.high, self.low = lanczos.size, True, 0, 0
        least = min(max(round(_STEPS_PER_ROOT * self.size ** (1 / 3)), _FEWEST_STEPS), _MOST_STEPS)
        wanted = self.size if self.size <= _SMALL_SIZE else least
        while lanczos.steps < min(wanted, lanczos.most_steps):
            lanczos.extend(wanted, reweighted=True)
            self._count_outliers()
            counts = self.nodes.counts
            outliers = counts[: self.high].sum() + counts[len(counts) - self.low :].sum()
            wanted = least + round(_STEPS_PER_OUTLIER * outliers)
            unsure = not self._gaps_are_resolved() and lanczos.steps < _MOST_GROWTH * wanted
            if unsure or not self._have_converged(self.high):
                wanted = max(wanted, self._more_steps)

    def with_high(self, count: int) -> Spectrum:
        """Return the spectrum with that many high outliers. The two share one Lanczos run."""
        other = copy.copy(self)
        other.high = count
        return other

    @property
    def nodes(self) -> Nodes:
        """The Ritz values so far. `leading` refines them if it has to extend the run."""
        return self._lanczos.nodes

    @property
    def bulk(self) -> Nodes:
        """The nodes without the outliers."""
        return self.nodes.between(self.high, self.low)

    @property
    def is_whole(self) -> bool:
        """Whether the nodes are all the eigenvalues."""
        return bool(self._lanczos.steps == self.size)

    def lowest(self) -> tuple[Floats, Floats]:
        """Return the low outliers' values and vectors."""
        chosen = slice(self._lanczos.steps - self.low, None)
        return self.nodes.values[chosen], self._lanczos.vectors(chosen)

    def leading(self, count: int) -> tuple[Floats, Floats]:
        """Return the highest values and their vectors, up to `size` of them."""
        lanczos, count = self._lanczos, min(count, self.size)
        while not self._have_converged(count) and lanczos.steps < lanczos.most_steps:
            lanczos.extend(max(self._more_steps, 2 * count))
        values, vectors = self.nodes.values[:count], lanczos.vectors(slice(count))
        if self._have_converged(count):
            return values, vectors
        # The basis has reached its memory limit, so hand over to the restarted solver.
        product = _Product(self._multiply, vectors.shape[1])
        tol, seed = float(self._tolerances(count).min()), int(self._stream.integers(1 << 63))
        values, vectors, converged = refine_pairs(product, vectors, count, tol, seed)
        self.converged &= converged
        return values, vectors

    @property
    def _more_steps(self) -> int:
        return math.ceil(self._lanczos.steps * (1 + _GROWTH))

    def _count_outliers(self) -> None:
        # Outliers at one end widen the bulk seen from the other, so count the top again last.
        self.high = count_outliers(self.nodes, self._rules)
        if not self._rules.least_deviation:
            self.low = count_outliers(self.nodes.between(self.high, 0).negated(), self._rules)
            self.high = count_outliers(self.nodes.between(0, self.low), self._rules)

    def _gaps_are_resolved(self) -> bool:
        """Tell whether the bulk's ends have converged enough to trust the gaps beside them."""
        return all(
            residuals[count] <= _RESOLVED_GAP * (values[count - 1] - values[count])
            for (values, _, residuals), count in (
                (self.nodes, self.high),
                (self.nodes.negated(), self.low),
            )
            if count
        )

    def _tolerances(self, count: int) -> Floats:
        bulk, values = self.bulk, self.nodes.values[:count]
        described = describe_bulks(bulk, self._rules.least_deviation)
        distances = np.maximum(values - bulk.values[0], described.scales[0])
        # Deflating an inexact vector leaves an error of about its residual norm.
        negligible = _DEFLATION_ERROR * described.deviations[0] * math.sqrt(self.size)
        tolerances: Floats = np.minimum(_VECTOR_TOLERANCE * distances, negligible)
        return tolerances

    def _have_converged(self, count: int) -> bool:
        residuals = self.nodes.residuals[:count]
        return len(residuals) == count and bool((residuals <= self._tolerances(count)).all())


def probe_moments(
    multiply: Callable[[Floats], Floats],
    deflated: Floats,
    count: int,
    stream: np.random.Generator,
    mean: float | None = None,
) -> tuple[float, float]:
    """Estimate the eigenvalues' mean, unless given, and standard deviation, outside `deflated`."""
    probes = project_out(stream.choice([-1.0, 1.0], (count, deflated.shape[1])), deflated)
    products, squares = project_out(multiply(probes), deflated), np.square(probes).sum()
    if mean is None:
        mean = float((probes * products).sum() / squares)
    return mean, math.sqrt(np.square(products - mean * probes).sum() / squares)


def report_measuring(report: Report | None, passes: float) -> None:
    """Report progress while the noise is measured, which takes an unknown number of passes."""
    if report is not None:
        report(passes / (passes + _USUAL_PASSES), "measuring the noise")


class _Product(Matrix):
    splits_by_rows = False

    def __init__(self, multiply: Callable[[Floats], Floats], size: int) -> None:
        self._multiply, self.shape = multiply, (size, size)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        return np.ascontiguousarray(self._multiply(vectors)[:, rows])
