"""An orthonormal basis with its products, and the matrix's projection on it."""

import numpy as np

from opamp._matrices.basis import combination, inner_products
from opamp._support.types import Floats
from opamp._support.vectors import dot, norm


class Subspace:
    """Basis vectors v_k, their products w_k, and the symmetric projection H.

    H[j, k] is w_j · v_k for j ≤ k, so the older product decides. When products are approximate or
    the matrix is slightly unsymmetric, H is then that of a symmetric matrix which is exact on the
    first vector. Errors thus scale with the distance from that vector, not with the whole.
    """

    def __init__(self, size: int, capacity: int) -> None:
        self.capacity = capacity
        self.count = 0
        self._vectors = np.empty((capacity, size))
        self._products = np.empty((capacity, size))
        self._projection = np.empty((capacity, capacity))

    def orthogonalise(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the part of `vector` outside the subspace, and the coordinates of the rest."""
        basis = self._vectors[: self.count]
        coordinates = np.zeros(self.count)
        length = norm(vector)
        # A pass that removes much leaves rounding errors behind, which the next one removes.
        for _ in range(3):
            part = inner_products(basis, vector)
            vector = vector - combination(basis, part)
            coordinates += part
            before, length = length, norm(vector)
            if length > 0.99 * before:
                break
        return vector, coordinates

    def append(self, vector: Floats, product: Floats) -> None:
        """Add a unit vector that is orthogonal to the basis."""
        last = self.count
        self._vectors[last], self._products[last] = vector, product
        self.count += 1
        column = inner_products(self._products[: self.count], vector)
        self._projection[last, : self.count] = self._projection[: self.count, last] = column

    def absorb(self, vector: Floats, product: Floats) -> None:
        """Add a unit vector whose product is known, unless little of it is new."""
        new, coordinates = self.orthogonalise(vector)
        length = norm(new)
        # The product's error grows by 1/length.
        if length > 1e-2 and self.count < self.capacity - 1:
            self.append(new / length, (product - self.product(coordinates)) / length)

    def ritz(self) -> tuple[Floats, Floats]:
        """Return the Ritz values, largest first, and their vectors' coordinates as rows."""
        values, coordinates = np.linalg.eigh(self._projection[: self.count, : self.count])
        return values[::-1], coordinates.T[::-1]

    def vector(self, coordinates: Floats) -> Floats:
        return combination(self._vectors, coordinates)

    def product(self, coordinates: Floats) -> Floats:
        return combination(self._products, coordinates)

    def shrink(self, rotation: Floats) -> None:
        """Keep only the combinations that the orthonormal rows of `rotation` give."""
        kept = len(rotation)
        projection = rotation @ self._projection[: self.count, : self.count] @ rotation.T
        self._projection[:kept, :kept] = (projection + projection.T) / 2
        for rows in (self._vectors, self._products):
            for k, row in enumerate([combination(rows, weights) for weights in rotation]):
                rows[k] = row
        self.count = kept

    def correct_first(self, vector: Floats, product: Floats) -> None:
        """Replace the first vector by its renormalised self, with an exact product."""
        self._vectors[0], self._products[0] = vector, product
        column = inner_products(self._vectors[: self.count], product)
        column[0] = dot(vector, product)
        self._projection[0, : self.count] = self._projection[: self.count, 0] = column
