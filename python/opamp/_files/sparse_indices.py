"""Checks of a sparse matrix's indices, which SciPy's C++ would follow blindly."""

from typing import Any

from numpy.typing import NDArray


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
