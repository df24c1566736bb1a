"""The moments E f(xᵢ) and E f(xᵢ)² of a denoiser f, for Gaussian rows with means of their own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from opamp._support.types import Floats, Rows

#: The mean and the mean square of each row's value.
RowMoments: TypeAlias = tuple[Floats, Floats]

# The trapezoid rule in standard deviations, out to where the density is 1e-12. Unlike Gauss's
# rule it can be shifted from row to row, so that its errors at a kink cancel over the rows.
_SPACING = 0.2
_NODES = _SPACING * np.arange(-38, 38)
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def node_shifts(size: int) -> Floats:
    """Return how far each row's nodes are shifted, spread evenly over one spacing."""
    return _SPACING * (np.arange(size) * _GOLDEN_RATIO % 1)


@dataclass(frozen=True, eq=False)
class GaussianRows:
    """x[rows], distributed as N(means, variance). `shifts` has the `node_shifts` of all of x."""

    rows: Rows
    means: Floats
    variance: float
    shifts: Floats

    def integrate(self, function: Callable[[Floats], Floats]) -> RowMoments:
        """Return the moments of `function`, which takes one entry for each of the rows."""
        shifts = self.shifts[self.rows]
        sums, squares, total = np.zeros((3, len(self.means)))
        for node in _NODES:
            z = node + shifts
            weights = np.exp(-0.5 * np.square(z))
            values = function(self.means + math.sqrt(self.variance) * z)
            total += weights
            sums += weights * values
            squares += weights * np.square(values)
        return sums / total, squares / total

    def padded(self, entries: Floats) -> Floats:
        """Return a whole x with `entries` in these rows, and copies of them in the others."""
        x = np.resize(entries, len(self.shifts))
        x[self.rows] = entries
        return x
