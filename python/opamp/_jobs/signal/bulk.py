"""Measure the noise's spectrum, and find the outliers beside the top one.

Lanczos on even noise gives a tridiagonal matrix with constant entries: the skew κ on its diagonal
(after a first 0) and 1 beside it. Each entry is off by about √(2/n), so their means give the
bulk's edge to better than its own fluctuation. Outliers are taken out first, as they disturb them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp import _core
from opamp._matrices.basis import combinations
from opamp._matrices.low_rank import LowRank
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm

# Enough that the edge's error is half of its fluctuation at n = 1000.
_STEPS = 60
# Each outlier uses up about this many steps.
_STEPS_PER_OUTLIER = 4
_MOST_STEPS = 160
_FEWEST_STEPS = 24
_BASIS_BYTES = 256 << 20
# One eigenvalue has a weight of g²/n for a standard normal g, which is hardly ever this ÷ n.
_HEAVY = 15
# With this many eigenvalues above a null space, they are a Gram matrix's noise and not signals.
# It takes more if the cluster is wide, since it may then be the noise under many strong signals.
_FEWEST_COLUMNS, _FEWEST_ABOVE_WIDE = 12, 60
# The error of the top eigenvector, and rounding, spread a null space by less than this.
_RESOLUTION = 1e-5


@dataclass(frozen=True)
class Bulk:
    """The spectrum without its outliers, in the units of the product that measured it.

    Attributes
    ----------
    middle, half_width
        The edges lie at `middle` ± 2 `half_width`, after undoing the drift of a finite matrix.
    sampled_mean
        The mean eigenvalue as the random start saw it.
    samples
        How many entries of the tridiagonal matrix were averaged.
    outliers
        The other eigenpairs beyond the edges.
    """

    middle: float
    half_width: float
    sampled_mean: float
    samples: int
    outliers: LowRank


def measure_bulk(
    multiply: Callable[[Floats], Floats], top: Floats, start: Floats, passes: Callable[[], None]
) -> Bulk:
    """Run Lanczos from `start`, away from the unit eigenvector `top`. `multiply` is centred."""
    size = len(top)
    # Beyond a quarter of the size, the entries drift too far to be corrected.
    most = min(_MOST_STEPS, max(_FEWEST_STEPS, _BASIS_BYTES // (8 * size)), max(size // 4, 2))
    lanczos = _Lanczos(multiply, start, most, avoid=top[None])
    wanted = min(_STEPS, most)
    while True:
        while len(lanczos.diagonal) < wanted and lanczos.step():
            passes()
        values, vectors = lanczos.ritz()
        nodes, weights = _merge_null_space(values, np.square(vectors[0]), size)
        if lanczos.exhausted and len(nodes) <= _FEWEST_COLUMNS and weights.max() > 0.5:
            # There is no noise: one eigenvalue is repeated, and the few others all stand out.
            outlying = np.abs(nodes - nodes[weights.argmax()]) > _RESOLUTION
        else:
            outlying = _find_outliers(nodes, weights, len(values), size)
        spent = _STEPS_PER_OUTLIER * int(outlying.sum()) + len(values) - len(nodes)
        wanted = min(_STEPS + spent, most)
        if lanczos.exhausted or wanted <= len(values) + 2:
            break
    coordinates = vectors.T[len(values) - len(nodes) :][outlying]
    outliers = LowRank(nodes[outlying], combinations(coordinates, lanczos.basis[1:]))
    diagonal, beside = _recurrence(nodes[~outlying], weights[~outlying], len(values), size)
    return Bulk(*_average(diagonal, beside, size), diagonal[0], max(len(beside), 1), outliers)


class _Lanczos:
    """Lanczos with full reorthogonalisation. The basis begins with the rows to `avoid`."""

    def __init__(
        self, multiply: Callable[[Floats], Floats], start: Floats, most: int, avoid: Floats
    ) -> None:
        self._multiply = multiply
        self.basis = np.empty((len(avoid) + most, len(start)))
        self.basis[: len(avoid)] = avoid
        self._avoided = len(avoid)
        self.diagonal: list[float] = []
        self.beside: list[float] = []
        self.exhausted = False
        self._next = start

    def step(self) -> bool:
        """Add one vector, and tell whether there was one to add."""
        count = self._avoided + len(self.diagonal)
        self.basis[count] = self._next
        length = float(_core.extend_basis(self.basis[: count + 1], count, 2)[0][0, count])
        if length <= 1e-10 * norm(self._next):
            self.exhausted = True
            return False
        if self.diagonal:
            self.beside.append(length)
        self._next = self._multiply(self.basis[count])
        self.diagonal.append(dot(self.basis[count], self._next))
        return True

    def ritz(self) -> tuple[Floats, Floats]:
        """Return the Ritz values, rising, and their coordinates as columns."""
        from scipy.linalg import eigh_tridiagonal

        values, vectors = eigh_tridiagonal(np.array(self.diagonal), np.array(self.beside))
        return np.asarray(values, np.float64), np.asarray(vectors, np.float64)


def _merge_null_space(nodes: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """Make one node of a tight, heavy cluster below the rest.

    A Gram matrix of few columns has many equal eigenvalues there, which rounding spreads apart.
    """
    widths, gaps = nodes[:-1] - nodes[0], np.diff(nodes)
    below = np.cumsum(weights)[:-1]
    many = (1 - below) * size >= np.clip(size / 8, _HEAVY, _FEWEST_ABOVE_WIDE)
    enough = (np.arange(len(gaps), 0, -1) >= _FEWEST_COLUMNS) & (widths < 0.01)
    heavy = (below * size >= _HEAVY) & (many | enough)
    # Zeroing the diagonal spreads the cluster much further than rounding does.
    tight = (widths < 0.1) | ((1 - below) * size >= _FEWEST_ABOVE_WIDE)
    ends = np.flatnonzero((gaps > 3 * widths) & tight & heavy)
    if len(ends) == 0:
        return nodes, weights
    count = ends[-1] + 1
    merged = np.average(nodes[:count], weights=weights[:count])
    return np.append(merged, nodes[count:]), np.append(below[count - 1], weights[count:])


def _recurrence(nodes: Floats, weights: Floats, steps: int, size: int) -> tuple[Floats, Floats]:
    """Return the sound part of the tridiagonal matrix that has these nodes and weights.

    They are what is left of `steps` nodes, and each that was dropped spoils about one last entry.
    """
    sound = max(2 * len(nodes) - steps, min(len(nodes), 4), len(nodes) // 4)
    nothing = np.empty((0, len(nodes)))
    lanczos = _Lanczos(lambda vector: nodes * vector, np.sqrt(weights), sound, nothing)
    while len(lanczos.diagonal) < sound and lanczos.step():
        pass
    diagonal, beside = np.array(lanczos.diagonal), np.array(lanczos.beside)
    if len(beside) > 3:
        # A Gram matrix of n/κ² columns has only that many entries, and they drift as they run out.
        squared_skew = (np.median(diagonal[1:8] - diagonal[0]) / np.median(beside[:7])) ** 2
        sound = max(int(size / 4 / max(squared_skew, 1)), 4)
    return diagonal[:sound], beside[: sound - 1]


def _average(
    diagonal: Floats, beside: Floats, size: int, typical: Callable[[Floats], Any] = np.mean
) -> tuple[float, float]:
    """Return the bulk's middle and half width from the entries after the first."""
    if len(beside) == 0:
        return float(diagonal[0]), 0.0
    # Step k sees a Gram matrix with k fewer rows and columns.
    used = np.arange(1, len(beside) + 1) / size
    middle = float(diagonal[0] + typical((diagonal[1:] - diagonal[0]) / (1 - 2 * used)))
    half_width = float(typical(beside))
    for _ in range(3):
        columns_left = np.maximum(1 - used * ((middle - diagonal[0]) / half_width) ** 2, 0.25)
        half_width = float(typical(beside / np.sqrt((1 - used) * columns_left)))
    return middle, half_width


def _find_outliers(nodes: Floats, weights: Floats, steps: int, size: int) -> NDArray[np.bool_]:
    """Mark the Ritz values that lie clearly beyond the edges that the others imply."""
    # Many strong outliers would pass for the bulk, but lie far above most of the weight.
    apart = (np.diff(nodes) > 3 * (nodes[:-1] - nodes[0])) & (np.cumsum(weights)[:-1] > 0.5)
    apart[:3] = False  # Fewer nodes are a null space, and no bulk.
    outlying = np.append(False, np.logical_or.accumulate(apart))
    while (~outlying).sum() > 3:
        diagonal, beside = _recurrence(nodes[~outlying], weights[~outlying], steps, size)
        if len(beside) < 2:
            break
        # Medians ignore the bumps that the remaining outliers leave.
        middle, half_width = _average(diagonal, beside, size, np.median)
        skew = abs(middle - diagonal[0]) / half_width
        doubt = edge_fluctuation(size, skew) + 2 / math.sqrt(size * len(beside))
        beyond = np.abs(nodes - middle) > half_width * (2 + 4 * doubt) + _RESOLUTION
        beyond[0] &= weights[0] * size < _HEAVY
        if not (beyond & ~outlying).any() or (~(beyond | outlying)).sum() < 3:
            break
        outlying |= beyond
    return outlying


def edge_fluctuation(size: int, skew: float) -> float:
    """Return the Tracy–Widom scale of the top eigenvalue of noise, in units of the noise."""
    return float((1 + abs(skew)) ** (4 / 3) * size ** (-2 / 3))
