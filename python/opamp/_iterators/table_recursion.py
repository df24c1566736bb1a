"""Round-robin OpAMP on a table, where one read of a block of rows serves both products."""

from __future__ import annotations

import numpy as np

from opamp._iterators.block_sphere import inverse_root
from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats


class TableRecursion:
    """For Y of m × d with noise of variance 1/m, and a block j with the share w_j of its rows:

        C = (AᵀA/m)^(−1/2)    G = (S − E) C    D = (GᵀG/d)^(−1/2)    V = G D
        A_j ← Y_j V − (d/m) A_j C D    S = YᵀA    E = Σ_j w_j V_j

    V_j is the V that block j last used. Y is the table ÷ `noise`, which may be revised at any time.

    Attributes
    ----------
    along, sums
        A, and the table's own product with it.
    """

    def __init__(self, vectors: Floats, along: Floats, sums: Floats, blocks: list[slice]) -> None:
        """Begin from V, and from A and the sums that it gives."""
        self.blocks, self.along, self.sums = blocks, along, sums
        self._used = [vectors] * len(blocks)
        self._mean_used = vectors.copy()
        self._grams = np.array([_gram(along[:, rows]) for rows in blocks])

    @property
    def gram(self) -> Floats:
        """AᵀA."""
        total: Floats = self._grams.sum(axis=0)
        return total

    def launch(self, block: int, noise: float) -> tuple[Floats, Floats]:
        """Return the vectors for a block, and the offsets that make the products A's change."""
        (width, height), size = self.along.shape, self.sums.shape[1]
        row_slope = inverse_root(self.gram / height)
        field = self.sums / noise - self._mean_used
        inner = row_slope @ inner_products(field, field) @ row_slope
        slope = inverse_root(inner / size) @ row_slope
        self._launched = combinations(slope, field)
        reaction = -(size / height) * slope - np.eye(width)
        return self._launched / noise, combinations(reaction, self.along[:, self.blocks[block]])

    def land(self, block: int, change: Floats, sums: Floats) -> None:
        """Take in the block's change, and its rows' product with that."""
        rows = self.blocks[block]
        self.along[:, rows] += change
        self.sums += sums
        self._grams[block] = _gram(self.along[:, rows])
        share = (rows.stop - rows.start) / self.along.shape[1]
        self._mean_used += share * (self._launched - self._used[block])
        self._used[block] = self._launched


def _gram(vectors: Floats) -> Floats:
    own = np.ascontiguousarray(vectors)
    return inner_products(own, own)
