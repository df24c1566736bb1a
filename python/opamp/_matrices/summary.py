"""The statistics of a symmetric matrix, and the errors for one that fails their checks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from opamp._support.checks import check_direction
from opamp._support.types import Floats

#: The largest ‖M − Mᵀ‖_F/‖M‖_F that counts as symmetric. It lies midway between 1e-6, which is
#: always accepted, and 1e-4, which never is, to leave room for an estimate's error.
ASYMMETRY_LIMIT = 1e-5
#: Rounding alone can make the estimated asymmetry this large.
ROUNDING_ASYMMETRY = 1e-14


@dataclass(frozen=True)
class Summary:
    """A matrix's statistics, all in its own units.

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
    probes, products
        Random vectors of norm √n, and the matrix times each.
    passes
        The passes that measuring took.
    scale_is_sampled
        Whether `scale` rests on the probes, which a few huge eigenvalues make unreliable.
    diagonal, row_shares
        If the entries were read: the diagonal, and each row's squared norm without it ÷ their mean.
    """

    centre: float
    diagonal_std: float
    off_diagonal: float
    asymmetry: float
    probes: Floats
    products: Floats
    passes: int
    scale_is_sampled: bool = False
    diagonal: Floats | None = None
    row_shares: Floats | None = None

    @property
    def deviation(self) -> float:
        """‖M − μI‖_F/√n, the standard deviation of the eigenvalues."""
        return math.hypot(self.diagonal_std, self.off_diagonal)

    @property
    def scale(self) -> float:
        """‖M‖_F/√n."""
        return math.hypot(self.centre, self.deviation)

    def row_squared_norms(self) -> Floats | None:
        """Return each row's sum of squares, if the entries were read."""
        if self.diagonal is None or self.row_shares is None:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            off_diagonal = self.row_shares * self.off_diagonal * self.off_diagonal
            return off_diagonal + np.square(self.diagonal)


def draw_probes(stream: np.random.Generator, count: int, size: int) -> Floats:
    """Return random vectors of norm √n."""
    return np.array(
        [check_direction("probe", row) for row in stream.standard_normal((count, size))]
    )


def overflow_error() -> ValueError:
    """Return the error for a matrix whose norm float64 cannot hold."""
    return ValueError("matrix is too large for float64: its norm overflows, so scale it down")


def asymmetry_error(asymmetry: float, example: str = "") -> ValueError:
    """Return the error for an unsymmetric matrix."""
    return ValueError(
        f"matrix must be symmetric, but ‖M − Mᵀ‖/‖M‖ is about {asymmetry:.1g}{example}; "
        "symmetrise it with (M + M.T) / 2"
    )


def mismatch(row: int, column: int, entry: float, mirrored: float) -> str:
    """Describe one pair of entries that differ, for `asymmetry_error`."""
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
