"""Read a square matrix from a file."""

import os

from opamp._files.formats import matrix_reader
from opamp._files.masked import with_masked_rows_zeroed
from opamp._files.notices import MatrixReading, warn_of_cautions
from opamp._files.request import Request, path_name, prefixed_errors, require_regular_file
from opamp._matrices.loaded import LoadedMatrix
from opamp._support.progress import Report, ignore_progress


def load_matrix(
    path: str | os.PathLike[str], *, format: str | None = None, key: str | None = None
) -> LoadedMatrix:
    """Read a real matrix from a file.

    A ``.npy`` file is memory-mapped, read-only, and nothing is ever unpickled. Text, which may be
    gzipped, gives float64: a sparse array for an edge list or Matrix Market coordinates, and else
    a dense one. A table must be square, since its shape tells labels from entries. Other matrices
    may have any shape, and it is the jobs that check for symmetry. For a table of samples, see
    `load_table`.

    Parameters
    ----------
    path : str or path
    format : {"npy", "npz", "mtx", "csv", "tsv", "edges", "grm", "rel"}, optional
        By default the suffix decides, or else the content where that is certain. "csv" and "tsv"
        both read a table with any delimiter. "edges" includes KONECT's graphs, and "grm" and "rel"
        are GCTA's and PLINK's kinship matrices.
    key : str, optional
        The array to take from NumPy's ``.npz``. By default, the only one or the only square one.

    Returns
    -------
    LoadedMatrix
        With fields `matrix` and `labels` (a tuple of str, or None). Pass it wherever a matrix is
        expected.

    Warns
    -----
    UserWarning
        If wholly missing rows become zeros, or the file can be read in two ways.

    Raises
    ------
    ValueError
        If the file is malformed, truncated or ambiguous, or holds no real matrix.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import numpy as np, opamp
    >>> np.save("small.npy", [[2.0, 1.0], [1.0, 2.0]])
    >>> loaded = opamp.load_matrix("small.npy")
    >>> loaded
    LoadedMatrix(matrix=<2 x 2 memmap of float64>, labels=None)
    >>> round(opamp.leading_eigenpair(loaded).value, 6)
    3.0
    """
    loaded, notices = read_matrix_file(path, format, key, ignore_progress)
    warn_of_cautions(notices, os.fsdecode(path))
    return loaded


def read_matrix_file(
    path: str | os.PathLike[str], format: str | None, key: str | None, report: Report
) -> MatrixReading:
    """Return the matrix and sentences on how it was read, the serious ones as `Caution`s."""
    request = Request(path_name(path), format, key, report)
    require_regular_file(request.path)
    read = matrix_reader(request)
    with prefixed_errors(f"cannot read {request.path!r}: "):
        loaded, notices = read(request)
    loaded, cautions = with_masked_rows_zeroed(loaded)
    return loaded, (*notices, *cautions)
