"""A few eigenpairs to take out of a matrix."""

from dataclasses import dataclass

from opamp import _core
from opamp._matrices.basis import inner_products
from opamp._support.types import Floats, Rows


@dataclass(frozen=True)
class LowRank:
    """Σ_k values[k] v_k v_kᵀ, where the v_k are the rows of `vectors`."""

    values: Floats
    vectors: Floats

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        weights = self.values * inner_products(self.vectors, vector)
        if isinstance(rows, slice):
            return _core.transposed_product(self.vectors[:, rows], weights)
        return _core.transposed_product(self.vectors, weights)[rows]
