"""A symmetric matrix of low rank, kept as its factors."""

from dataclasses import dataclass

import numpy as np

from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats, Rows


@dataclass(frozen=True)
class LowRank:
    """Σ_k values[k] v_k v_kᵀ, where the v_k are the rows of `vectors`."""

    values: Floats
    vectors: Floats

    def multiply(self, vectors: Floats, rows: Rows) -> Floats:
        """Return those rows of the product with each vector."""
        weights = self.values * inner_products(vectors, self.vectors)
        if isinstance(rows, slice):
            return combinations(weights, self.vectors[:, rows])
        return combinations(weights, self.vectors.take(rows, axis=1))

    def diagonal(self) -> Floats:
        """Return the diagonal."""
        return self.row_dots(self.vectors)

    def row_dots(self, products: Floats) -> Floats:
        """Return each row's inner product with that of M, given M's products with `vectors`."""
        dots: Floats = np.einsum("k,ki,ki->i", self.values, self.vectors, products)
        return dots

    def added_squares(self, products: Floats, diagonal: Floats, weights: Floats) -> Floats:
        """Return what adding this to M adds to each row's weighted squares off the diagonal.

        `products` are M's with `vectors` × `weights`, and `diagonal` is M's.
        """
        own = self.multiply(self.vectors * weights, slice(0, len(weights)))
        on_diagonal = self.diagonal()
        added = self.row_dots(2 * products + own)
        return added - weights * on_diagonal * (2 * diagonal + on_diagonal)
