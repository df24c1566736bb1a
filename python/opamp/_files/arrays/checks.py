"""Checks of the shape that a header claims, and of sparse indices, which SciPy's C++ trusts."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.checks import check_real_dtype

# A job keeps a few dozen float64 vectors, however few entries the matrix has.
_WORKING_BYTES_PER_ROW = 32 * 8


def check_matrix(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse a header that does not describe a real matrix."""
    check_real_dtype("the matrix", dtype)
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(f"the matrix must have two non-empty dimensions, got shape {shape}")


def check_shape_fits(shape: tuple[int, ...]) -> None:
    """Raise before anything is allocated for a sparse matrix of this shape."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if max(shape) * _WORKING_BYTES_PER_ROW > memory:
        raise ValueError(
            f"the header claims shape {shape}, whose vectors alone would not fit in this "
            f"machine's {memory / 1e9:.0f} GB of memory"
        )


def index_type(*sizes: int) -> Any:
    """Return int32 if it can count this far, as narrow indices leave less to read in a product."""
    return np.int32 if max(sizes) < 2**31 else np.int64


def within(indices: NDArray[Any], limit: int) -> NDArray[Any]:
    """Return `indices`, if all are from 0 to just under `limit`."""
    if len(indices) and not 0 <= int(indices.min()) <= int(indices.max()) < limit:
        raise ValueError("its sparse matrix has indices outside its shape; the file is damaged")
    return indices


def check_starts(starts: NDArray[Any], stored: int) -> None:
    """Refuse an `indptr` that falls, or that points beyond the stored entries."""
    within(starts, stored + 1)
    if (starts[1:] < starts[:-1]).any():
        raise ValueError("its sparse matrix's 'indptr' decreases; the file is damaged")
