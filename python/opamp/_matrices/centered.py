"""A matrix with the means of its rows and columns taken out, never formed."""

import math

import numpy as np

from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.implicit import ImplicitMatrix
from opamp._matrices.interface import Matrix
from opamp._matrices.low_rank import LowRank
from opamp._matrices.views import Updated, updated_norms
from opamp._support.vectors import norm


class CenteredMatrix(ImplicitMatrix):
    """The result of `centered`."""

    def __repr__(self) -> str:
        return f"<centered {self.shape[0]} x {self.shape[0]} matrix>"


def centered_view(matrix: Matrix) -> Matrix:
    """Check a matrix, and return M − u aᵀ − a uᵀ for u = 1/√n and a = Mu − (uᵀMu) u/2."""
    summary = matrix.statistics()
    constant = np.full(matrix.shape[0], 1 / math.sqrt(matrix.shape[0]))
    means = matrix.multiply_all(constant[None])[0]
    means -= (means * constant).sum() / 2 * constant
    length = norm(means)
    direction = means / (length or 1.0)
    # For unit vectors, u dᵀ + d uᵀ is half the difference of two squares.
    pair = np.stack([constant + direction, constant - direction])
    update = LowRank(np.array([-length / 2, length / 2]), pair)
    return Updated(matrix, update, updated_norms(matrix, summary, update))


def centered(matrix: object) -> CenteredMatrix:
    """Return H M H for H = I − 11ᵀ/n, without forming it.

    Every row and column then sums to zero. A kernel's own top eigenvector is nearly constant; the
    top eigenvectors of the centred kernel are those of kernel PCA.

    Parameters
    ----------
    matrix : array, sparse matrix, LinearOperator, RowMatrix or loaded file, shape (n, n)
        Real and symmetric. It is not copied, so leave it unchanged.

    Returns
    -------
    RowMatrix
        It has both optional methods and ``@``, and SciPy's ``eigsh`` takes it.

    Examples
    --------
    >>> import opamp
    >>> (opamp.centered([[3, 1], [1, 3]]) @ [1, 0]).round(12)
    array([ 1., -1.])
    """
    return CenteredMatrix(centered_view(as_square_matrix(matrix)))
