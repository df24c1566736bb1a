"""What a reader has to say about a file."""

import warnings
from collections.abc import Sequence
from typing import TypeAlias

from opamp._matrices.loaded import LoadedMatrix, LoadedTable

# More would bury the rest of a one-line message.
_MOST_LISTED = 6
_EXCERPT_LENGTH = 60

#: The remedy for a file that is not a square matrix.
USE_PCA = "for a table of samples, run `opamp pca`, or pass opamp.load_table(path) to opamp.pca"

#: A table, and sentences on how it was read.
TableReading: TypeAlias = tuple[LoadedTable, tuple[str, ...]]
#: The same for a matrix.
MatrixReading: TypeAlias = tuple[LoadedMatrix, tuple[str, ...]]


class Caution(str):
    """A notice that something was left out, or that a guess was made. Python warns of these."""

    __slots__ = ()


def warn_of_cautions(notices: Sequence[str], path: str) -> None:
    """Warn the caller of the function that calls this."""
    for notice in notices:
        if isinstance(notice, Caution):
            warnings.warn(f"in {path!r}, {notice}", UserWarning, stacklevel=3)


def listed(items: Sequence[object]) -> str:
    """Join the first few items, and count the others."""
    shown = ", ".join(map(str, items[:_MOST_LISTED]))
    return shown if len(items) <= _MOST_LISTED else f"{shown} and {len(items) - _MOST_LISTED} more"


def excerpt(text: str) -> str:
    """Quote a piece of a file, so that it is short and cannot disturb a terminal."""
    return repr(text[:_EXCERPT_LENGTH])


def column_title(column: int, name: str) -> str:
    """Name a column by its place, counted from 1, and by its name if it has one."""
    return f"column {column + 1} ({excerpt(name)})" if name else f"column {column + 1}"
