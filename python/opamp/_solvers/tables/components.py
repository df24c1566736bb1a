"""Turn the eigenvectors of either normal matrix into components and scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations, inner_products, lengths
from opamp._solvers.criterion import ROUNDING
from opamp._solvers.driver import Solution
from opamp._solvers.reader import ExactProducts
from opamp._solvers.tables.reader import SHARE_OF_FIRST, NormalReader
from opamp._support.types import Floats
from opamp._tables.table_operator import TableOperator

# Scores that come from products with X Xᵀ must move no residual by more than this share of `tol`.
_NEGLIGIBLE = 1e-3
# Nor may they err by over 1e-13 σ₁.
_WIDEST_RATIO = 200.0
# Vectors that were only reordered have weights of zero on the others, but for rounding. Left in,
# those would swamp the products of the smallest components.
_ROUNDED_WEIGHT = 1e-13
# A result that is mixed in place keeps the whole array alive, so it must fill this share of it.
_LEAST_FILLED = 0.8


class Triplets(NamedTuple):
    """Unit vectors v along the features, X v for each, and the residuals, all as rows."""

    components: Floats
    scores: Floats
    residuals: Floats


def products_of(vectors: Floats, read: ExactProducts) -> tuple[Floats, Floats, Floats]:
    """Return vectors that `read` spans, to rounding, and both their products in the table's units.

    It overwrites `read.of_table`, since the products on the longer side are a job's largest array.
    """
    assert read.of_table is not None
    basis = read.vectors
    weights = inner_products(vectors, basis) @ np.linalg.inv(inner_products(basis, basis))
    weights[np.abs(weights) < _ROUNDED_WEIGHT] = 0
    forward, sums = (_mix_in_place(weights, part) for part in read.of_table)
    return combinations(weights, basis), forward, sums


def from_features(solution: Solution[NormalReader]) -> Triplets:
    """Complete eigenvectors of XᵀX."""
    return _measured(*products_of(solution.vectors, solution.read))


def from_samples(solution: Solution[NormalReader], fine: TableOperator) -> Triplets:
    """Complete eigenvectors u of X Xᵀ. The residual of v = Xᵀu/σ is no larger than theirs.

    `fine` is the quickest form of the rows whose products have six digits.
    """
    vectors, loadings, products = products_of(solution.vectors, solution.read)
    singular = lengths(loadings)
    ratio = min(_WIDEST_RATIO, (_NEGLIGIBLE * solution.tol / ROUNDING) ** (1 / 3))
    if singular.max() < ratio * singular.min():
        mixing = np.linalg.inv(np.linalg.cholesky(inner_products(loadings, loadings)))
        components, scores = _mix_in_place(mixing, loadings), _mix_in_place(mixing, products)
        # Subtracting before the product leaves it only the residual, of which few digits matter.
        squares = np.square(lengths(scores))
        remainders = scores - combinations(squares[:, None] * mixing, vectors)
        residual_norms = lengths(fine.rmatmat(remainders))
        return Triplets(components, scores, residual_norms / squares)
    # Beyond the rank a loading is only rounding, and what QR leaves of it is in the null space.
    loadings[:] = np.linalg.qr(loadings.T)[0].T
    return _measured(loadings, *solution.reader.normal.table.there_and_back(loadings, "features"))


def _mix_in_place(weights: Floats, vectors: Floats) -> Floats:
    """Return ``weights @ vectors``, for which `vectors` may be overwritten."""
    if len(weights) < _LEAST_FILLED * len(vectors) or not vectors.flags.c_contiguous:
        return combinations(weights, vectors)
    _core.recombine(vectors, np.ascontiguousarray(weights))
    return vectors[: len(weights)]


def _measured(components: Floats, scores: Floats, products: Floats) -> Triplets:
    """Add the residuals, for which `products` is overwritten."""
    squares = np.square(lengths(scores))
    for product, square, component in zip(products, squares, components, strict=True):
        product -= square * component
    denominators = np.maximum(squares, SHARE_OF_FIRST * squares.max())
    return Triplets(components, scores, lengths(products) / denominators)
