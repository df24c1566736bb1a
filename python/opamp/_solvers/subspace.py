"""An orthonormal basis, and the matrix's projection on it."""

import math
from collections.abc import Callable

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations
from opamp._support.types import Floats


class Subspace:
    """`count` vectors that have been multiplied, then `pending` ones that span the rest of the
    products. So every residual is known in coordinates, and the products need not be stored.

    Entry (i, j) of the projection is u_i · M u_j for j ≤ i, so the older product decides. When
    products are approximate or the matrix is slightly unsymmetric, it is then that of a symmetric
    matrix which is exact on the first vectors. Errors scale with the distance from those.
    """

    def __init__(self, size: int, rows: int) -> None:
        self.count = self.pending = 0
        # Rows that are never used take no memory.
        self._rows = np.empty((rows, size))
        self._projection = np.zeros((rows, rows))

    @property
    def projection(self) -> Floats:
        """The projection on the multiplied vectors, in its lower triangle."""
        return self._projection[: self.count, : self.count]

    def vectors(self, coordinates: Floats) -> Floats:
        """Return the combinations of the multiplied vectors."""
        return combinations(coordinates, self._rows)

    def residuals(self, coordinates: Floats) -> Floats:
        """Return the parts of their products that lie along the pending vectors."""
        return coordinates @ self._projection[self.count : self._end, : self.count].T

    def absorb(self, vectors: Floats, products: Floats, most_gain: float) -> None:
        """Fill an empty subspace with unit vectors.

        One is left out if what is new in it magnifies the products' errors beyond `most_gain`.
        """
        # Each row makes a vector of the basis from the given ones.
        weights = np.zeros((len(vectors), len(vectors)))
        for vector, given in zip(vectors, np.eye(len(vectors)), strict=True):
            (coordinates,), _ = self._extend(vector[None], self.count)
            weight = given - coordinates[: self.count] @ weights[: self.count]
            if math.hypot(*weight) < most_gain * coordinates[self.count]:
                weights[self.count] = weight / coordinates[self.count]
                self.count += 1
        self._record(0, combinations(weights[: self.count], products), 0)

    def add_direction(self, vector: Floats) -> None:
        """Add a pending vector that no product leads to."""
        end = self._end
        self.pending += self._extend(vector[None], end)[1]
        self._projection[end : self._end] = 0

    def expand(self, width: int, multiply: Callable[[Floats], Floats]) -> int:
        """Multiply the first pending vectors. Return how many they lead to, now first in line."""
        first, waiting = self.count, self.pending - width
        products = multiply(self._rows[first : first + width])
        self.count, self.pending = first + width, waiting
        self._record(first, products, waiting + 2 * width)
        added = self.pending - waiting
        if waiting and added:
            swapped = min(added, waiting)
            front, back = (
                slice(self.count, self.count + swapped),
                slice(self._end - swapped, self._end),
            )
            for array in (self._rows, self._projection):
                array[front], array[back] = array[back], array[front].copy()
        return added

    def turn_pending(self, rotation: Floats) -> None:
        """Replace the pending vectors with the combinations that orthonormal rows give."""
        pending = slice(self.count, self._end)
        _core.recombine(self._rows[pending], np.ascontiguousarray(rotation))
        turned = rotation @ self._projection[pending, : self.count]
        self.pending = len(rotation)
        self._projection[self.count : self._end, : self.count] = turned

    def shrink(self, values: Floats, coordinates: Floats, negligible: float) -> None:
        """Keep only some Ritz vectors, and the pending directions that their residuals need."""
        kept, residuals = len(values), self.residuals(coordinates)
        _core.recombine(self._rows[: self.count], np.ascontiguousarray(coordinates))
        self._rows[kept : kept + self.pending] = self._rows[self.count : self._end]
        self.count = kept
        self._projection[:kept, :kept] = np.diag(values)
        self._projection[kept : self._end, :kept] = residuals.T
        if self.pending > 1:
            _, sizes, directions = np.linalg.svd(residuals, full_matrices=False)
            if (needed := int((sizes > negligible).sum())) < self.pending:
                self.turn_pending(directions[:needed])

    def correct_first(self, vectors: Floats, products: Floats) -> None:
        """Correct the products of the first vectors. Some of them equal `vectors` to rounding."""
        self._rows[: len(vectors)] = vectors
        self._record(0, products, 0)

    @property
    def _end(self) -> int:
        return self.count + self.pending

    def _extend(self, vectors: Floats, end: int, recent: int = 0) -> tuple[Floats, int]:
        rows = self._rows[: end + len(vectors)]
        rows[end:] = vectors
        return _core.extend_basis(rows, end, recent)

    def _record(self, first: int, products: Floats, recent: int) -> None:
        """Note the products of the vectors from `first` on."""
        end = self._end
        coordinates, added = self._extend(products, end, recent)
        self.pending += added
        self._projection[end : end + added] = 0
        columns = slice(first, first + len(products))
        self._projection[: end + added, columns] = coordinates[:, : end + added].T
