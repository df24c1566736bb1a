"""Turn the eigenvectors of either normal matrix into components and scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opamp._matrices.basis import combinations, inner_products, lengths
from opamp._solvers.criterion import ROUNDING
from opamp._solvers.driver import Solution
from opamp._solvers.tables.reader import SHARE_OF_FIRST, NormalReader
from opamp._support.types import Floats
from opamp._tables.table_operator import TableOperator

# Scores that come from products with X Xᵀ must move no residual by more than this share of `tol`.
_NEGLIGIBLE = 1e-3
# Nor may they err by over 1e-13 σ₁.
_WIDEST_RATIO = 200.0


class Triplets(NamedTuple):
    """Unit vectors v along the features, X v for each, and the residuals, all as rows."""

    components: Floats
    scores: Floats
    residuals: Floats


def from_features(solution: Solution, reader: NormalReader) -> Triplets:
    """Complete eigenvectors of XᵀX."""
    return _measured(*reader.products_of(solution.vectors))


def from_samples(solution: Solution, reader: NormalReader, fine: TableOperator) -> Triplets:
    """Complete eigenvectors u of X Xᵀ. The residual of v = Xᵀu/σ is no larger than theirs.

    `fine` is the quickest form of the rows whose products have six digits.
    """
    vectors, loadings, products = reader.products_of(solution.vectors)
    singular = lengths(loadings)
    ratio = min(_WIDEST_RATIO, (_NEGLIGIBLE * solution.tol / ROUNDING) ** (1 / 3))
    if singular.max() < ratio * singular.min():
        mixing = np.linalg.inv(np.linalg.cholesky(inner_products(loadings, loadings)))
        components, scores = combinations(mixing, loadings), combinations(mixing, products)
        del loadings
        # Subtracting before the product leaves it only the residual, of which few digits matter.
        squares = np.square(lengths(scores))
        remainders = scores - combinations(squares[:, None] * mixing, vectors)
        residual_norms = lengths(fine.rmatmat(remainders))
        return Triplets(components, scores, residual_norms / squares)
    # Beyond the rank a loading is only rounding, and what QR leaves of it is in the null space.
    components = np.ascontiguousarray(np.linalg.qr(loadings.T)[0].T)
    del loadings
    return _measured(components, *reader.normal.table.there_and_back(components, "features"))


def _measured(components: Floats, scores: Floats, products: Floats) -> Triplets:
    """Add the residuals, for which `products` is overwritten."""
    squares = np.square(lengths(scores))
    for product, square, component in zip(products, squares, components, strict=True):
        product -= square * component
    denominators = np.maximum(squares, SHARE_OF_FIRST * squares.max())
    return Triplets(components, scores, lengths(products) / denominators)
