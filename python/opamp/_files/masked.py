"""A row and its column that are wholly missing, as for a masked bin of a Hi-C map."""

from collections.abc import Sequence

import numpy as np

from opamp._files.notices import Caution, MatrixReading, excerpt, listed
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.memory import check_dense_fits


def masked_caution(names: Sequence[str]) -> Caution:
    """Say that these rows became zeros, which adds an eigenvalue of 0 and changes no other."""
    return Caution(
        f"the row and the column of {listed(names)} are wholly missing, so they are read as "
        "zeros and keep their place"
    )


def with_masked_rows_zeroed(loaded: LoadedMatrix) -> MatrixReading:
    """Put zeros in the masked rows of a dense matrix. A memory map with any is copied."""
    matrix, labels = loaded.matrix, loaded.labels
    if not isinstance(matrix, np.ndarray) or matrix.dtype.kind != "f":
        return loaded, ()
    # Each masked row shows in any one row, so usually only the first row need be read.
    by_rows = matrix.T if matrix.flags.f_contiguous else matrix
    if matrix.shape[0] != matrix.shape[1] or not (gaps := np.isnan(by_rows[0])).any():
        return loaded, ()
    for row in range(len(matrix)):
        missing = np.isnan(by_rows[row])
        gaps &= missing
        gaps[row] &= missing.all()
    if gaps.all() or not gaps.any():
        return loaded, ()
    if not matrix.flags.writeable:
        check_dense_fits(matrix.shape, matrix.dtype)
        matrix = np.array(matrix)
    matrix[gaps] = matrix[:, gaps] = 0
    rows = np.flatnonzero(gaps).tolist()
    names = [excerpt(labels[row]) if labels else f"index {row}" for row in rows]
    return LoadedMatrix(matrix, labels), (masked_caution(names),)
