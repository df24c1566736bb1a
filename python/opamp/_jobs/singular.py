"""Singular triplets of a table that is not centred, for `opamp.linalg.svds`."""

from typing import NamedTuple

import numpy as np

from opamp._jobs.pca import ordered
from opamp._matrices.basis import combinations, inner_products
from opamp._solvers.tables.search import TableSolution
from opamp._support.types import Floats

# Within this ratio of singular values, a Gram matrix leaves the vectors orthogonal to 1e-13.
_WIDEST_RATIO = 30.0


class SingularTriplets(NamedTuple):
    """Both sets of vectors are orthonormal rows. The largest value comes first."""

    left: Floats
    values: Floats
    right: Floats


def triplets_of(solution: TableSolution) -> SingularTriplets:
    """Return the best triplets within the components' span."""
    components, scores, shares, _ = ordered(solution, unit=1.0)
    if shares[0] < _WIDEST_RATIO * shares[-1]:
        squares, columns = np.linalg.eigh(inner_products(scores, scores))
        values, rotation = np.sqrt(squares[::-1]), columns.T[::-1]
        left = combinations(rotation / values[:, None], scores)
    else:
        tall, values, rotation = np.linalg.svd(scores.T, full_matrices=False)
        left = tall.T
    return SingularTriplets(left, values * solution.table.unit, combinations(rotation, components))
