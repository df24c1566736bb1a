"""What a survey learns about a symmetric matrix."""

import math
from dataclasses import dataclass

from opamp._support.types import Floats

#: The largest ‖M − Mᵀ‖_F/‖M‖_F that counts as symmetric. It lies midway between 1e-6, which is
#: always accepted, and 1e-4, which never is, to leave room for an estimate's error.
ASYMMETRY_LIMIT = 1e-5


@dataclass(frozen=True)
class Summary:
    """A matrix's size in several senses, all in its own units.

    Attributes
    ----------
    centre
        The mean of the diagonal, μ.
    diagonal_std
        The standard deviation of the diagonal.
    off_diagonal
        The root mean square of a row's norm, leaving the diagonal out.
    asymmetry
        An estimate of ‖M − Mᵀ‖_F/‖M‖_F.
    probe, product
        A random vector of norm √n, and the matrix times it.
    passes
        The products that the survey took.
    row_shares
        Each row's squared norm without the diagonal ÷ their mean, if the survey came by them.
    """

    centre: float
    diagonal_std: float
    off_diagonal: float
    asymmetry: float
    probe: Floats
    product: Floats
    passes: int
    row_shares: Floats | None = None

    @property
    def spread(self) -> float:
        """‖M − μI‖_F/√n, the standard deviation of the eigenvalues."""
        return math.hypot(self.diagonal_std, self.off_diagonal)

    @property
    def scale(self) -> float:
        """‖M‖_F/√n."""
        return math.hypot(self.centre, self.spread)


def asymmetry_error(asymmetry: float, example: str = "") -> ValueError:
    """Return the error for an unsymmetric matrix."""
    return ValueError(
        f"matrix must be symmetric, but ‖M − Mᵀ‖/‖M‖ is about {asymmetry:.1g}{example}; "
        "symmetrise it with (M + M.T) / 2"
    )


def mismatch(row: int, column: int, entry: float, mirrored: float) -> str:
    """Word one pair of entries that differ, for `asymmetry_error`."""
    return f" (M[{row}, {column}] is {entry:.8g} and M[{column}, {row}] is {mirrored:.8g})"


def triangle_error(filled: str) -> ValueError:
    """Return the error for a matrix of which only the `filled` triangle is stored."""
    return ValueError(
        f"matrix must be symmetric, but only its {filled} triangle is filled; symmetrise it with "
        "M + M.T, halving the diagonal afterwards: M + M.T - diag(M.diagonal())"
    )


def non_finite_error(row: int, column: int, what: str) -> ValueError:
    """Return the error for an entry that is NaN or infinite."""
    return ValueError(
        f"matrix must be finite, but the entry at row {row}, column {column} "
        f"(M[{row}, {column}]) is {what}"
    )
