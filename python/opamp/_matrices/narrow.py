"""When a one-byte copy of a dense matrix's triangle is worth making."""

from __future__ import annotations

import numpy as np

from opamp import _core
from opamp._matrices.dense import DenseMatrix
from opamp._support.memory import free_memory, is_mapped

# Below this the matrix itself stays in the caches, and reading fewer bytes gains nothing.
_SMALLEST_SIZE = 800
# A copy this small is not worth asking the system about.
_TRIFLING_BYTES = 8 << 20
# The sample's product with itself is small enough that BLAS wakes no thread for it.
_SAMPLE_SIZE = 48


def allocate_narrow(matrix: DenseMatrix) -> _core.Triangle | None:
    """Return an empty copy, or None if it would not pay or not fit."""
    size = matrix.shape[0]
    if not matrix.in_place or size < _SMALLEST_SIZE:
        return None
    copy_bytes, mapped = size * size // 2, is_mapped(matrix.array)
    if mapped or copy_bytes > _TRIFLING_BYTES:
        free = free_memory()
        if 2 * copy_bytes > free or (mapped and matrix.array.nbytes > free):
            return None
    try:
        return _core.Triangle.narrow(size)
    except MemoryError:
        return None


def looks_low_rank(matrix: DenseMatrix, stream: np.random.Generator) -> bool:
    """Tell from a random submatrix whether a few eigenvalues dwarf all the noise together.

    Such a matrix usually takes a handful of passes, too few to repay a copy.
    """
    size = matrix.shape[0]
    chosen = np.sort(stream.choice(size, min(size, _SAMPLE_SIZE), replace=False))
    sample = matrix.array[np.ix_(chosen, chosen)].astype(np.float64)
    np.fill_diagonal(sample, 0)
    largest = np.abs(sample).max()
    if not 0 < largest < np.inf:
        return False
    square = (sample / largest) @ (sample / largest).T
    # This is Σξ⁴/(Σξ²)², about 2/48 for noise and f² more if one ξ² has the share f.
    return bool(np.square(square).sum() / np.trace(square) ** 2 > 0.15)
