"""The public protocol for a caller's own matrix."""

from typing import Protocol, runtime_checkable

from opamp._support.types import Floats, Rows


@runtime_checkable
class RowMatrix(Protocol):
    """A matrix that can multiply some of its rows with a vector.

    Two more methods are optional: ``diagonal()`` and ``row_squared_norms()``, each returning one
    value a row. Without them, a few seeded random products estimate the noise level and ‖M‖_F.
    For a matrix near rank one that norm can be off by a factor of two or more. It enters a
    residual only where it exceeds √n times the eigenvalue's size.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return ``matrix[rows] @ vector``, for a slice or a sorted, unique int64 array.

        The vector is float64. Compute in float64 too, to reach the default `tol`.
        """
