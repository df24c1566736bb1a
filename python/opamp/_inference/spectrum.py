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

# After m steps the top of the bulk is short by about (π/m)² deviations, and its own fluctuation is
# n^(−2/3). So many steps for each cube root of n make the first small beside the second.
_STEPS_PER_ROOT, _FEWEST_STEPS, _MOST_STEPS = 4, 40, 100
# Each outlier uses up about this many steps, and a run that must go on grows by this share.
_STEPS_PER_OUTLIER, _GROWTH = 3, 0.25
# A gap looks too wide until the value beyond it has a residual of this share of the gap. For that
# a run may grow to this many times its usual length.
_SEEN_GAP, _MOST_GROWTH = 0.15, 2.5
# A matrix this small is decomposed whole.
_SMALL_SIZE = 128
# A vector is good enough once its residual is this share of its distance from the bulk. Within the
# bulk, the Tracy–Widom scale takes that distance's place.
_VECTOR_TOLERANCE = 3e-3
# An outlier's vector must also leave less of it in the residual table than this share of the noise.
_LEFT_BEHIND = 0.01
# Measuring a spectrum takes about this many passes.
_USUAL_PASSES = 100


class Spectrum:
    """A symmetric product's spectrum, away from the orthonormal rows of `avoided`.

    Attributes
    ----------
    size
        The number of eigenvalues.
    high, low
        How many nodes are outliers at each end. A table's low ones are not sought.
    converged
        Whether every vector that was asked for is good enough.
    """

    def __init__(
        self,
        multiply: Callable[[Floats], Floats],
        avoided: Floats,
        rules: Rules,
        stream: np.random.Generator,
    ) -> None:
        self._multiply, self._rules, self._stream = multiply, rules, stream
        self._lanczos = lanczos = ReorthogonalisedLanczos(multiply, avoided, stream)
        self.size, self.converged, self.high, self.low = lanczos.size, True, 0, 0
        least = min(max(round(_STEPS_PER_ROOT * self.size ** (1 / 3)), _FEWEST_STEPS), _MOST_STEPS)
        wanted = self.size if self.size <= _SMALL_SIZE else least
        while lanczos.steps < min(wanted, lanczos.most_steps):
            lanczos.extend(wanted, reweighted=True)
            self._count()
            counts = self.nodes.counts
            outliers = counts[: self.high].sum() + counts[len(counts) - self.low :].sum()
            wanted = least + round(_STEPS_PER_OUTLIER * outliers)
            unsure = not self._sees_gaps() and lanczos.steps < _MOST_GROWTH * wanted
            if unsure or not self._has_vectors(self.high):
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
        while not self._has_vectors(count) and lanczos.steps < lanczos.most_steps:
            lanczos.extend(max(self._more_steps, 2 * count))
        values, vectors = self.nodes.values[:count], lanczos.vectors(slice(count))
        if self._has_vectors(count):
            return values, vectors
        # The basis is full, so the solver that restarts takes over.
        product = _Product(self._multiply, vectors.shape[1])
        goal, seed = float(self._goals(count).min()), int(self._stream.integers(1 << 63))
        values, vectors, converged = refine_pairs(product, vectors, count, goal, seed)
        self.converged &= converged
        return values, vectors

    @property
    def _more_steps(self) -> int:
        return math.ceil(self._lanczos.steps * (1 + _GROWTH))

    def _count(self) -> None:
        # Outliers at one end widen the bulk that those at the other are judged by.
        self.high = count_outliers(self.nodes, self._rules)
        if not self._rules.least_deviation:
            self.low = count_outliers(self.nodes.between(self.high, 0).negated(), self._rules)
            self.high = count_outliers(self.nodes.between(0, self.low), self._rules)

    def _sees_gaps(self) -> bool:
        """Tell whether the bulk's ends are known well enough to trust the gaps beside them."""
        return all(
            residuals[count] <= _SEEN_GAP * (values[count - 1] - values[count])
            for (values, _, residuals), count in (
                (self.nodes, self.high),
                (self.nodes.negated(), self.low),
            )
            if count
        )

    def _goals(self, count: int) -> Floats:
        bulk, values = self.bulk, self.nodes.values[:count]
        described = describe_bulks(bulk, self._rules.least_deviation)
        distances = np.maximum(values - bulk.values[0], described.scales[0])
        # The squares that a vector leaves behind are its residual's.
        unseen = _LEFT_BEHIND * described.deviations[0] * math.sqrt(self.size)
        goals: Floats = np.minimum(_VECTOR_TOLERANCE * distances, unseen)
        return goals

    def _has_vectors(self, count: int) -> bool:
        residuals = self.nodes.residuals[:count]
        return len(residuals) == count and bool((residuals <= self._goals(count)).all())


def probe_moments(
    multiply: Callable[[Floats], Floats],
    taken: Floats,
    count: int,
    stream: np.random.Generator,
    mean: float | None = None,
) -> tuple[float, float]:
    """Return the mean, unless it is given, and the deviation of the spectrum beside `taken`."""
    probes = project_out(stream.choice([-1.0, 1.0], (count, taken.shape[1])), taken)
    products, squares = project_out(multiply(probes), taken), np.square(probes).sum()
    if mean is None:
        mean = float((probes * products).sum() / squares)
    return mean, math.sqrt(np.square(products - mean * probes).sum() / squares)


def report_measuring(report: Report | None, passes: float) -> None:
    """Move the bar, whose end is not known, while the noise is measured."""
    if report is not None:
        report(passes / (passes + _USUAL_PASSES), "measuring the noise")


class _Product(Matrix):
    splits_by_rows = False

    def __init__(self, multiply: Callable[[Floats], Floats], size: int) -> None:
        self._multiply, self.shape = multiply, (size, size)

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        return np.ascontiguousarray(self._multiply(vectors)[:, rows])
