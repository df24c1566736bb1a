"""Products with a few long vectors, on the kernel's threads since BLAS's would fight them."""

import numpy as np

from opamp import _core
from opamp._support.types import Floats


def inner_products(rows: Floats, vector: Floats) -> Floats:
    """Return ``rows @ vector``."""
    return _core.dense_product(rows, vector, slice(0, len(rows)))


def combination(rows: Floats, weights: Floats) -> Floats:
    """Return ``weights @ rows[:len(weights)]``."""
    return _core.transposed_product(rows[: len(weights)], np.ascontiguousarray(weights))
