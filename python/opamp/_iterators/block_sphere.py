"""The sphere denoiser for k vectors at once."""

import numpy as np

from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats, Rows
from opamp._theory.estimates import Estimate
from opamp._theory.models import Channel

# A floor on the Gram matrix's eigenvalues, relative to the largest, keeps the slope finite when the
# vectors are linearly dependent.
_LEAST_SHARE = 1e-15


class BlockSphereEstimate(Estimate):
    """θ̂ = C x with the slope C = (xxᵀ/n)^(−1/2), which leaves orthogonal rows of norm √n."""

    slopes: Floats

    def __init__(self, start: Floats) -> None:
        super().__init__(start, np.eye(len(start)))

    def update(self, x: Floats, rows: Rows, observed: Channel | None) -> None:
        self.slopes = inverse_root(inner_products(x, x) / x.shape[1])
        self.values = combinations(self.slopes, x)


def inverse_root(gram: Floats) -> Floats:
    """Return gram^(−1/2)."""
    squares, directions = np.linalg.eigh(gram)
    least = max(_LEAST_SHARE * squares[-1], float(np.finfo(np.float64).tiny))
    root: Floats = directions / np.sqrt(np.maximum(squares, least)) @ directions.T
    return root
