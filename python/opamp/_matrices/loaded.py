"""A matrix that came from a file."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False, eq=False)
class LoadedMatrix:
    """The result of `load_matrix`, accepted wherever a matrix is.

    Attributes
    ----------
    matrix : array, memory map or sparse array, with two dimensions
    labels : tuple of str, or None
        The name of each row, if the file has names.
    """

    matrix: Any
    labels: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        matrix = f"<{rows} x {columns} {type(self.matrix).__name__} of {self.matrix.dtype}>"
        labels = None if self.labels is None else f"<{len(self.labels)} names>"
        return f"LoadedMatrix(matrix={matrix}, labels={labels})"
