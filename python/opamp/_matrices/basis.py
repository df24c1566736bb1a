"""Products with a few long vectors, on the kernel's threads, which BLAS's would compete with.

Here and throughout the package, a block of k vectors is a contiguous k × n array.
"""

import numpy as np

from opamp import _core
from opamp._support.types import Floats, Indices
from opamp._support.vectors import peak_sign


def inner_products(first: Floats, second: Floats) -> Floats:
    """Return ``first @ second.T``."""
    return _core.inner_products(first, second)


def combinations(weights: Floats, vectors: Floats) -> Floats:
    """Return ``weights @ vectors``, for as many vectors as there are weights in a row."""
    return _core.transposed_product(vectors[: weights.shape[1]], np.ascontiguousarray(weights))


def project_out(vectors: Floats, basis: Floats) -> Floats:
    """Return the vectors less their parts along an orthonormal basis, which may be empty."""
    if len(basis) == 0 or len(vectors) == 0:
        return vectors
    return vectors - combinations(inner_products(vectors, basis), basis)


def lengths(vectors: Floats) -> Floats:
    """Return each vector's norm."""
    norms: Floats = np.sqrt(np.einsum("ki,ki->k", vectors, vectors))
    return norms


def peak_signs(vectors: Floats) -> Floats:
    """Return the signs that make each vector's largest entry positive, as a column."""
    return np.array([peak_sign(vector) for vector in vectors])[:, None]


def orthonormal(vectors: Floats) -> Floats:
    """Return a basis of the vectors' span, by Gram and Schmidt in their order."""
    basis = vectors.copy()
    return basis[: _core.extend_basis(basis, 0, 0)[1]]


def scatter(vectors: Floats, active: Indices, length: int) -> Floats:
    """Return vectors on the `active` places at full length, with zeros elsewhere."""
    if len(active) == length:
        return np.ascontiguousarray(vectors)
    whole = np.zeros((*vectors.shape[:-1], length))
    whole[..., active] = vectors
    return whole
