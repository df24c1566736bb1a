"""Which pairs are wanted, and how well."""

import math
from collections.abc import Callable

import numpy as np

from opamp._matrices.basis import inner_products
from opamp._support.types import Floats, Indices

# Products err by the rounding of the largest eigenvalue, so a later pair is judged by no less than
# this share of it.
_SHARE_OF_NORM = 1e-5
#: The least residual norm that float64 can show, as a share of the matrix's norm.
ROUNDING = 2 * float(np.finfo(np.float64).eps)
# An eigenvalue that is missed must lie within 3 tol of the last one found. One at 2 tol, coupled
# to it by a residual of tol, lies at 1 + √2.
_MARGIN_IN_TOLERANCES = 2.0
# Long Lanczos runs overshoot the spectrum by some hundred rounding errors.
_LEAST_MARGIN = 1e-13


def _norm(values: Floats) -> float:
    """Return what the values show of ‖M‖₂, which is never below ‖M‖_F/√n."""
    return float(max(*map(abs, values.tolist()), 1.0))


class Criterion:
    """Judges values in units where ‖M‖_F/√n is 1, and where the wanted ones are the largest.

    Attributes
    ----------
    by_size
        Whether largest means furthest from zero.
    """

    def __init__(self, size: int, count: int, tol: float, *, by_size: bool) -> None:
        self.size, self.count, self.tol, self.by_size = size, count, tol, by_size
        self._squares = float(size)

    def ranks(self, values: Floats) -> Floats:
        """Return what is larger for a better value."""
        return np.abs(values) if self.by_size else values

    def order(self, values: Floats) -> Indices:
        """Return the places of the values, the best first."""
        return (-self.ranks(values)).argsort(kind="stable")

    def denominators(self, values: Floats) -> Floats:
        """Return max(|ξ|, ‖M less the earlier pairs‖_F/√n, 10⁻⁵‖M‖₂) for each value in order."""
        # The values are few, and plain floats take a fifth of the time that arrays would.
        sizes: list[float] = [abs(value) for value in values.tolist()]
        # A larger eigenvalue at the other end is part of what remains, where it counts for more.
        least, remaining, denominators = _SHARE_OF_NORM * max(*sizes, 1.0), self._squares, []
        for size in sizes:
            denominators.append(max(size, math.sqrt(max(remaining, 0) / self.size), least))
            remaining -= size * size
        return np.array(denominators)

    def limits(self, values: Floats, share: float = 1.0) -> Floats:
        """Return a share of the residual norm that each pair must reach, as rounding allows."""
        return np.maximum(share * self.tol * self.denominators(values), ROUNDING * _norm(values))

    def threshold(self, values: Floats, residual_norms: Floats | float = 0.0) -> float:
        """Return the rank above which a further eigenvalue would make these the wrong ones."""
        margins = _MARGIN_IN_TOLERANCES * np.maximum(
            self.tol * self.denominators(values), residual_norms
        )
        raised = self.ranks(values) + np.maximum(margins, _LEAST_MARGIN * _norm(values))
        return float(min(raised[: self.count].tolist()))

    def near_ties(self, values: Floats, shift_bound: Callable[[float], float]) -> int:
        """Count the further values that a copy's errors could lift above the threshold."""
        threshold = self.threshold(values[: self.count])
        return int(
            (self.ranks(values[self.count :]) > threshold - 2 * shift_bound(threshold)).sum()
        )

    def resample_norm(self, values: Floats, vectors: Floats, probed: Floats) -> None:
        """Sample only the part of ‖M‖_F that lies beside some pairs, from products with probes."""
        total = np.einsum("pi,pi->", probed, probed)
        beside = max(total - np.square(inner_products(vectors, probed)).sum(), 0.0) / len(probed)
        self._squares = float(beside + np.square(values).sum())
