"""Refuse a header's claim of a shape that no job could work on."""

import os

# A job keeps a few dozen float64 vectors, however few entries the matrix has.
_WORKING_BYTES_PER_ROW = 32 * 8


def check_shape_fits(shape: tuple[int, ...]) -> None:
    """Raise before anything is allocated for a sparse matrix of this shape."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if max(shape) * _WORKING_BYTES_PER_ROW > memory:
        raise ValueError(
            f"the header claims shape {shape}, whose vectors alone would not fit in this "
            f"machine's {memory / 1e9:.0f} GB of memory"
        )
