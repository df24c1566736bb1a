"""The public protocol for a caller's own matrix."""

from typing import Protocol, runtime_checkable

from opamp._support.types import Floats, Rows


@runtime_checkable
class RowMatrix(Protocol):
    """A matrix that can multiply some of its rows with a vector.

    Two more methods are optional: ``diagonal()`` and ``row_squared_norms()``, each returning one
    value a row. Without them, seeded random probes estimate what is needed.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return ``matrix[rows] @ vector``, for a slice or a sorted, unique int64 array."""
