"""Eigenpairs measured on the caller's entries."""

from dataclasses import dataclass

import numpy as np

from opamp import _core
from opamp._matrices.basis import combinations, lengths
from opamp._solvers.criterion import Criterion
from opamp._solvers.reader import ExactProducts
from opamp._solvers.solver import Proposal
from opamp._support.types import Floats


@dataclass(frozen=True)
class Pairs:
    """Unit vectors with their products, quotients and ‖Mv − ξv‖, the most extreme first."""

    values: Floats
    vectors: Floats
    products: Floats
    residual_norms: Floats
    read: ExactProducts


def measure(proposal: Proposal, read: ExactProducts, criterion: Criterion) -> Pairs:
    """Return a proposal's pairs, given an exact read that begins with its vectors."""
    vectors, products = proposal.vectors, read.products[: len(proposal.vectors)]
    if proposal.mixed:
        _, mixing, vectors, _ = _core.rayleigh_ritz(vectors, products)
        products = combinations(mixing, products)
    norms = lengths(vectors)[:, None]
    order = criterion.order(np.einsum("ki,ki->k", vectors, products) / np.square(norms[:, 0]))
    vectors, products = vectors[order] / norms[order], products[order] / norms[order]
    values = np.einsum("ki,ki->k", vectors, products)
    # Tied values can change places in that rounding, and should come out in order all the same.
    ranks = np.minimum.accumulate(criterion.ranks(values))
    values = np.copysign(ranks, values) if criterion.by_size else ranks
    return Pairs(values, vectors, products, lengths(products - values[:, None] * vectors), read)
