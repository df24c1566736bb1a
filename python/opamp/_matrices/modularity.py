"""A graph's modularity matrix, never formed."""

import math
from typing import Any

import numpy as np

from opamp._matrices.adapt import as_square_matrix
from opamp._matrices.implicit import ImplicitMatrix
from opamp._matrices.interface import Matrix
from opamp._matrices.low_rank import LowRank
from opamp._matrices.views import Updated, updated_norms
from opamp._support.types import Floats
from opamp._support.vectors import norm


class Modularity(Updated):
    """A − ddᵀ/Σd, for the adjacency matrix A, which it checks, and its degrees d."""

    def __init__(self, adjacency: Matrix) -> None:
        summary = adjacency.statistics()
        degrees = adjacency.multiply_all(np.ones((1, adjacency.shape[0])))
        total, length = float(degrees.sum()), norm(degrees[0])
        if not 0 < total < math.inf:
            raise ValueError(f"adjacency must have edges of positive total weight, got {total:g}")
        update = LowRank(np.array([-length * (length / total)]), degrees / length)
        super().__init__(adjacency, update, updated_norms(adjacency, summary, update))

    def degrees(self) -> Floats:
        (value,), (direction,) = self._update.values, self._update.vectors
        degrees: Floats = -value * direction.sum() * direction
        return degrees

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of format 1 holds the degrees in place of the update.
        vars(self).update(vars(Modularity(state["_adjacency"])) if "_degrees" in state else state)


class ModularityMatrix(ImplicitMatrix):
    """The result of `modularity`."""

    def __repr__(self) -> str:
        return f"<modularity of a graph with {self.shape[0]} nodes>"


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
    return ModularityMatrix(Modularity(as_square_matrix(adjacency)))
