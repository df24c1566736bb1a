"""A graph's modularity matrix, never formed."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.dense import DenseMatrix, as_float64, row_blocks
from opamp._matrices.foreign import Facade, TrustedMatrix, offered_vector
from opamp._matrices.protocol import RowMatrix, whole_product
from opamp._matrices.survey import survey
from opamp._support.checks import real_array
from opamp._support.rows import check_rows
from opamp._support.types import Floats, Rows, RowsLike
from opamp._support.vectors import dot


class Modularity(TrustedMatrix):
    """A − ddᵀ/Σd, for the adjacency matrix A and its degrees d."""

    def __init__(self, adjacency: RowMatrix) -> None:
        self.shape = adjacency.shape
        self._adjacency = adjacency
        self._degrees = whole_product(adjacency, np.ones(self.shape[0]))
        total = float(self._degrees.sum())
        if not 0 < total < math.inf:
            raise ValueError(f"adjacency must have edges of positive total weight, got {total:g}")
        self._shares = self._degrees / total

    def row_product(self, vector: Floats, rows: Rows) -> Floats:
        """Return those rows of the product with `vector`."""
        if isinstance(rows, slice):
            product = self._adjacency.row_product(vector, rows)
        else:
            distinct, places = np.unique(rows, return_inverse=True)
            product = self._adjacency.row_product(vector, distinct)[places]
        product -= self._degrees[rows] * dot(self._shares, vector)
        return product

    def offered(self, name: str) -> Floats | None:
        """Return the diagonal or the rows' squared norms, if the adjacency's are known."""
        degrees, shares = self._degrees, self._shares
        own = _adjacency_vector(self._adjacency, name)
        if own is None:
            return None
        if name == "diagonal":
            return own - degrees * shares
        with np.errstate(all="ignore"):
            neighbours = whole_product(self._adjacency, shares)
            norms = own - 2 * degrees * neighbours + degrees * degrees * dot(shares, shares)
        return np.maximum(norms, 0) if np.isfinite(norms).all() else None


class ModularityMatrix(Facade):
    """The result of `modularity`, which checks what the caller passes to it."""

    dtype = np.dtype(np.float64)
    # This makes `array @ self` come to `__rmatmul__`.
    __array_ufunc__ = None

    def __repr__(self) -> str:
        return f"<modularity of a graph with {self.shape[0]} nodes>"

    def row_product(self, vector: ArrayLike, rows: RowsLike) -> Floats:
        """Return those rows of the product with `vector`."""
        values = as_float64(real_array("vector", vector))
        if values.shape != self.shape[:1]:
            raise ValueError(f"vector must have shape {self.shape[:1]}, got {values.shape}")
        return self._inner.row_product(values, check_rows(rows, self.shape[0]))

    def __matmul__(self, other: ArrayLike) -> Floats:
        """Multiply a vector, or each column of a matrix."""
        array = real_array("vector", other)
        if array.ndim != 2:
            return self.row_product(array, slice(None))
        if len(array) != self.shape[0]:
            raise ValueError(f"vector must have {self.shape[0]} rows, got shape {array.shape}")
        product = np.empty(array.shape)
        for k, column in enumerate(array.T):
            product[:, k] = self.row_product(column, slice(None))
        return product

    def __rmatmul__(self, other: ArrayLike) -> Floats:
        return (self @ real_array("vector", other).T).T

    # With this, SciPy's solvers take it as it is.
    matvec = __matmul__

    def diagonal(self) -> Floats:
        """Return the diagonal. It takes n products if the adjacency has no `diagonal()`."""
        known = offered_vector(self._inner, "diagonal")
        return np.array([row[i] for i, row in enumerate(self._rows())]) if known is None else known

    def row_squared_norms(self) -> Floats:
        """Return each row's sum of squares. It takes n products if the adjacency's are unknown."""
        known = offered_vector(self._inner, "row_squared_norms")
        return np.array([dot(row, row) for row in self._rows()]) if known is None else known

    def _rows(self) -> Iterator[Floats]:
        for index in range(self.shape[0]):
            yield whole_product(self._inner, np.eye(1, self.shape[0], index)[0])


def _adjacency_vector(adjacency: RowMatrix, name: str) -> Floats | None:
    if name == "diagonal" or not isinstance(adjacency, DenseMatrix):
        return offered_vector(adjacency, name)
    blocks = (as_float64(adjacency.by_rows[rows]) for rows in row_blocks(*adjacency.shape))
    return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])


def modularity(adjacency: object) -> ModularityMatrix:
    """Return a graph's modularity matrix A − ddᵀ/Σd, without forming it.

    The adjacency's own top eigenvector only follows the degrees d. With them taken out, the signs
    of the top eigenvector split the graph into two communities.

    Parameters
    ----------
    adjacency : array, sparse matrix, LinearOperator, RowMatrix or loaded file, shape (n, n)
        Symmetric, with any real weights of positive sum. It is not copied, so leave it unchanged.

    Returns
    -------
    RowMatrix
        It has both optional methods and ``@``, and SciPy's ``eigsh`` takes it.

    Examples
    --------
    >>> import opamp
    >>> two_pairs = [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    >>> opamp.modularity(two_pairs) @ [1, 1, -1, -1]
    array([ 1.,  1., -1., -1.])
    """
    matrix = as_square_matrix(adjacency)
    survey(matrix)
    return ModularityMatrix(Modularity(matrix))
