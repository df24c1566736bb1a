"""Choose the reader for a file."""

import os
import stat
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from opamp._files.edges import read_edges
from opamp._files.matrix_market import read_matrix_market
from opamp._files.notices import USE_PCA
from opamp._files.npy import read_npy
from opamp._files.npz import read_npz
from opamp._files.table import read_table
from opamp._matrices.loaded import LoadedMatrix


@dataclass(frozen=True)
class Format:
    """A kind of file. Its reader's errors leave out the path, which `load_matrix` adds."""

    suffixes: tuple[str, ...]
    read: Callable[[str], LoadedMatrix]


FORMATS = {
    "npy": Format((".npy",), read_npy),
    "npz": Format((".npz",), read_npz),
    "mtx": Format((".mtx", ".mm"), read_matrix_market),
    "csv": Format((".csv", ".txt", ".dat"), read_table),
    "tsv": Format((".tsv", ".tab"), read_table),
    "edges": Format(
        (".edges", ".edge", ".edgelist", ".el", ".ncol", ".edges.txt", ".edgelist.txt"), read_edges
    ),
}
_REMEDIES: dict[tuple[str, ...], str] = {
    (".bed", ".h5", ".h5ad"): f"its format is not one for square matrices; {USE_PCA}"
}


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
    format : {"npy", "npz", "mtx", "csv", "tsv", "edges"}, optional
        By default the file's suffix decides. "csv" and "tsv" both read a table with any delimiter.
    key : str, optional
        The array to take from NumPy's ``.npz``. By default, the only one or the only square one.

    Returns
    -------
    LoadedMatrix
        With fields `matrix` and `labels` (a tuple of str, or None). Pass it wherever a matrix is
        expected.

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
    name = path_name(path)
    require_regular_file(name)
    chosen = _format_of(name) if format is None else format
    if not isinstance(chosen, str) or chosen not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, got {chosen!r}")
    check_key(key, chosen, allowed=chosen == "npz")
    try:
        return FORMATS[chosen].read(name) if key is None else read_npz(name, key)
    except (TypeError, ValueError) as error:
        raise ValueError(f"cannot read {name!r}: {error}") from None


def path_name(path: object) -> str:
    """Return a path as a string."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {type(path).__name__}")
    return os.fsdecode(path)


def require_regular_file(name: str) -> None:
    """Refuse a pipe, as opening one could wait for ever and the readers need to know the size."""
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"path must be a regular file, but {name!r} is a folder, pipe or device")


def check_key(key: object, format: str, *, allowed: bool) -> None:
    """Refuse a key that is no string, or that the format has no use for."""
    if key is not None and not isinstance(key, str):
        raise TypeError(f"key must be a string, got {type(key).__name__}")
    if key is not None and not allowed:
        raise ValueError(f"key is {key!r}, but {format} files hold one matrix; leave the key out")


def format_by_suffix(
    path: str, suffixes: Mapping[str, tuple[str, ...]], remedies: Mapping[tuple[str, ...], str]
) -> str:
    """Return the format with the path's suffix. `remedies` has advice for some other suffixes."""
    unpacked = path.lower().removesuffix(".gz")
    if unpacked.endswith((".xls", ".xlsx", ".ods")):
        raise ValueError(f"cannot read the workbook {path!r}; save the sheet as CSV")
    for endings, remedy in remedies.items():
        if unpacked.endswith(endings):
            raise ValueError(f"cannot read {path!r}: {remedy}")
    for name, endings in suffixes.items():
        if unpacked.endswith(endings):
            return name
    raise ValueError(
        f"cannot tell the format of {path!r} from its suffix; "
        f"give the format, one of {', '.join(suffixes)}"
    )


def _format_of(path: str) -> str:
    # The edge lists come first, as two of their suffixes end in a table's.
    suffixes = {name: candidate.suffixes for name, candidate in FORMATS.items()}
    if path.lower().removesuffix(".gz").endswith(suffixes["edges"]):
        return "edges"
    return format_by_suffix(path, suffixes, _REMEDIES)
