"""Choose the reader for a file."""

import os
import stat
from collections.abc import Callable
from dataclasses import dataclass

from opamp._files.matrix_market import read_matrix_market
from opamp._files.npy import read_npy
from opamp._matrices.loaded import LoadedMatrix


@dataclass(frozen=True)
class Format:
    """A kind of file. Its reader's errors leave out the path, which `load_matrix` adds."""

    suffixes: tuple[str, ...]
    read: Callable[[str], LoadedMatrix]


FORMATS = {
    "npy": Format((".npy",), read_npy),
    "mtx": Format((".mtx", ".mm"), read_matrix_market),
}


def load_matrix(
    path: str | os.PathLike[str], *, format: str | None = None, key: str | None = None
) -> LoadedMatrix:
    """Read a real matrix from a file.

    A ``.npy`` file is memory-mapped, read-only, and never unpickled. A Matrix Market file gives a
    float64 array, sparse if the file lists coordinates. The matrix may have any shape: it is the
    jobs that check for symmetry.

    Parameters
    ----------
    path : str or path
    format : {"npy", "mtx"}, optional
        By default the file's suffix decides.
    key : str, optional
        The matrix to take from a file that holds several. Both formats hold one, and refuse it.

    Returns
    -------
    LoadedMatrix
        With fields `matrix` and `labels` (a tuple of str, or None). Pass it wherever a matrix is
        expected.

    Raises
    ------
    ValueError
        If the file is malformed or truncated, or holds no real matrix.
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
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {type(path).__name__}")
    name = os.fsdecode(path)
    # Opening a pipe could wait for ever, and the readers need to know the size.
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"path must be a regular file, but {name!r} is a folder, pipe or device")
    chosen = _format_by_suffix(name) if format is None else format
    if not isinstance(chosen, str) or chosen not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, got {chosen!r}")
    if key is not None:
        raise ValueError(f"key is {key!r}, but {chosen} files hold one matrix; leave the key out")
    try:
        return FORMATS[chosen].read(name)
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot read {name!r}: {error}") from None


def _format_by_suffix(path: str) -> str:
    for name, candidate in FORMATS.items():
        if path.lower().endswith(candidate.suffixes):
            return name
    raise ValueError(
        f"cannot tell the format of {path!r} from its suffix; "
        f"give the format, one of {', '.join(FORMATS)}"
    )
