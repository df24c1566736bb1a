"""Measure any square matrix and its asymmetry through its products with random vectors."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from opamp._matrices.summary import Summary, draw_probes, overflow_error
from opamp._support.seeds import random_stream
from opamp._support.types import Floats
from opamp._support.vectors import dot, root_mean_square

if TYPE_CHECKING:
    from opamp._matrices.interface import Matrix

# Two probes give one sample of the asymmetry, which proves symmetry only if it is this small: a
# true 1e-4 gives that less than once in a million. Five probes give ten samples.
_SETTLED_BY_TWO_PROBES = 1e-10
_MOST_PROBES = 5
# Without the rows' norms, four probes put the noise level within about 1/√(8n).
_PROBES_FOR_NORM = 4
# An estimated mean diagonal within this many standard errors of zero is taken as zero, which most
# are. Its error alone, a fiftieth of the noise at n = 2000, can cost the sweeps a third more
# passes.
_STANDARD_ERRORS = 3


def statistics_by_probes(matrix: Matrix, seed: int) -> Summary:
    """Return the summary, or raise if the products are not finite."""
    size, stream = matrix.shape[0], random_stream(seed, "survey")
    diagonal, scale = matrix.diagonal(), matrix.scale()
    if scale == math.inf:
        raise overflow_error()

    probes, products, passes = np.empty((0, size)), np.empty((0, size)), 0
    for count in (2 if scale is not None else _PROBES_FOR_NORM, _MOST_PROBES):
        fresh = draw_probes(stream, count - len(probes), size)
        with np.errstate(over="ignore", invalid="ignore"):
            products = np.vstack([products, matrix.multiply_all(fresh)])
        probes, passes = np.vstack([probes, fresh]), passes + matrix.passes_for(len(fresh))
        if not np.isfinite(products).all():
            raise ValueError("matrix is too large for float64: its products overflow")
        asymmetry = _sampled_asymmetry(probes, products, scale or _probed_scale(products))
        if asymmetry < _SETTLED_BY_TWO_PROBES:
            break

    if diagonal is None:
        diagonal = np.full(size, _sampled_centre(probes, products))
    centre = float((diagonal / size).sum())
    on_diagonal = root_mean_square(diagonal)
    # Subtracting the diagonal's share from the norm loses the digits when it dominates.
    if scale is not None and on_diagonal < scale * (1 - 1e-9):
        off_diagonal = scale * math.sqrt(1 - (on_diagonal / scale) ** 2)
    else:
        off_diagonal = _probed_scale(products - diagonal * probes)
    return Summary(
        centre=centre,
        diagonal_std=root_mean_square(diagonal - centre),
        off_diagonal=off_diagonal,
        asymmetry=asymmetry,
        probes=probes,
        products=products,
        passes=passes,
        scale_is_sampled=scale is None,
    )


def _sampled_centre(probes: Floats, products: Floats) -> float:
    size = probes.shape[1]
    centre = float(np.mean(list(map(dot, probes / size, products))))
    error = _probed_scale(products) * math.sqrt(2 / probes.size)
    return centre if abs(centre) > _STANDARD_ERRORS * error else 0.0


def _probed_scale(products: Floats) -> float:
    return root_mean_square(np.array([root_mean_square(product) for product in products]))


def _sampled_asymmetry(probes: Floats, products: Floats, scale: float) -> float:
    """Estimate ‖M − Mᵀ‖_F/‖M‖_F from the size of uᵀMv − vᵀMu, for random u and v."""
    if scale == 0:
        return 0.0
    samples = [
        dot(probes[i], products[j] / scale) - dot(probes[j], products[i] / scale)
        for i, j in itertools.combinations(range(len(probes)), 2)
    ]
    return root_mean_square(np.array(samples)) / math.sqrt(probes.shape[1])
