"""OpAMP on a table, where one read of a block of rows serves both products."""

from __future__ import annotations

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from opamp._iterators.block_sphere import inverse_root
from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats


class Launched(NamedTuple):
    """A step's V, and the k × k factor R for which its rows' A changes by Y V + A R."""

    stamp: int
    vectors: Floats
    factor: Floats


class TableRecursion:
    """For Y of m × d with noise of variance 1/m, a step on the rows j is

        C = (AᵀA/m)^(−1/2)    G = (S − E) C    D = (GᵀG/d)^(−1/2)    V = G D
        A_j ← Y_j V − (d/m) A_j C D    S = YᵀA

    E is the mean over the rows of the V that each last used, so steps may land late and in parts.
    Y is the table ÷ `noise`, which may be revised at any time.

    Attributes
    ----------
    forward, sums, gram
        A, the unscaled table's transpose times A, and AᵀA.
    """

    def __init__(self, vectors: Floats, forward: Floats, sums: Floats) -> None:
        """Begin from V, and from A and the sums that it gives."""
        self.forward, self.sums, self.gram = forward, sums, _gram(forward)
        self._next_stamps, self._stamps = itertools.count(1), np.zeros(forward.shape[1], int)
        self._used, self._row_counts = {0: vectors}, Counter({0: forward.shape[1]})
        #: E, and the net change in each stamp's number of rows since E was last updated.
        self._mean_used, self._count_changes = vectors.copy(), Counter[int]()

    @classmethod
    def settled(
        cls, vectors: Floats, forward: Floats, sums: Floats, noise: float
    ) -> TableRecursion | None:
        """Begin at the fixed point for these unit singular vectors, given with their products.

        There is none unless every singular value lies above the bulk.
        """
        ratio, squares = vectors.shape[1] / forward.shape[1], _gram(forward).diagonal() / noise**2
        if not squares.min() > (1 + ratio**0.5) ** 2:
            return None
        # A = a Y V, for the larger root of σ²a² − (σ² + 1 − d/m) a + 1.
        middle = squares + 1 - ratio
        shares = (middle + np.sqrt(middle * middle - 4 * squares)) / (2 * squares)
        root = vectors.shape[1] ** 0.5
        factors = shares[:, None] * (root / noise)
        return cls(vectors * root, forward * factors, sums * factors)

    def launch(self, noise: float) -> Launched:
        """Begin a step on any rows."""
        (width, height), size = self.forward.shape, self.sums.shape[1]
        row_slope = inverse_root(self.gram / height)
        field = self.sums / noise - self._updated_mean()
        inner = row_slope @ inner_products(field, field) @ row_slope
        slope = inverse_root(inner / size) @ row_slope
        factor = -(size / height) * slope - np.eye(width)
        return Launched(next(self._next_stamps), combinations(slope, field), factor)

    def offsets(self, step: Launched, rows: slice) -> Floats:
        """Return what to add to the products of some rows, which must not land meanwhile."""
        return combinations(step.factor, self.forward[:, rows])

    def land(self, step: Launched, rows: slice, change: Floats, sums: Floats) -> None:
        """Finish a step, given the change in those rows of A and the transposed product with it."""
        self.gram -= _gram(self.forward[:, rows])
        self.forward[:, rows] += change
        self.gram += _gram(self.forward[:, rows])
        self.sums += sums
        stamps = self._stamps[rows]
        starts = [0, *(np.flatnonzero(np.diff(stamps)) + 1).tolist(), len(stamps)]
        for begin, end in itertools.pairwise(starts):
            self._count_changes[int(stamps[begin])] -= end - begin
        self._count_changes[step.stamp] += len(stamps)
        self._used[step.stamp], stamps[:] = step.vectors, step.stamp

    def _updated_mean(self) -> Floats:
        """Return E. It is updated here, so that a step landing in many parts costs one update."""
        for stamp, change in self._count_changes.items():
            self._mean_used += change / len(self._stamps) * self._used[stamp]
            self._row_counts[stamp] += change
            if self._row_counts[stamp] == 0:
                del self._row_counts[stamp], self._used[stamp]
        self._count_changes.clear()
        return self._mean_used


def _gram(vectors: Floats) -> Floats:
    own = np.ascontiguousarray(vectors)
    return inner_products(own, own)
