"""Checks of a finished run, which hold whatever the prior."""

from __future__ import annotations

import math

import numpy as np

from opamp._inference.mixture import matrix_power
from opamp._inference.model import SignalModel
from opamp._inference.side import Side
from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats

# A signal on fewer rows than this does not self-average, so the theory does not hold.
_FEWEST_ROWS = 8
# Sampling error changes a vector's effective number of rows by up to this factor.
_PARTICIPATION_ERROR = 2.0
# Near the detection threshold a predicted cosine errs by up to the first of these, plus the second
# ÷ √n.
_COSINE_ERROR, _SAMPLING_ERRORS = 0.15, 3.0


def find_fault(model: SignalModel, side: Side) -> str | None:
    """Return why an estimate cannot be trusted, or None if it can."""
    vectors, size = model.vectors[: len(side.means)], len(side.gains)
    estimates = side.means * side.gains
    _, _, covariance = side.prior.posterior(
        side.rows._replace(weights=np.square(side.gains)), side.scaling
    )
    scale = matrix_power(inner_products(estimates, estimates) + covariance, -0.5)
    # Noise raises a vector's effective number of rows by at most 1/cosine⁴, so denoising should not
    # lower it by more.
    start, end = _least_participation(vectors), _least_participation(combinations(scale, estimates))
    least = start * float(np.mean(model.cosines[: len(vectors)] ** 4)) / _PARTICIPATION_ERROR
    if end < min(few_rows(size), least):
        return f"it collapsed onto about {end:.0f} of the rows"
    # A true posterior mean overlaps each plain vector exactly as much as the signal does.
    overlaps = np.linalg.norm(scale @ inner_products(estimates, vectors), axis=0)
    errors = (model.cosines[: len(vectors)] - overlaps)[: model.outliers]
    allowed = _COSINE_ERROR + _SAMPLING_ERRORS / math.sqrt(size)
    # Later vectors are judged on average, since a weak one may be replaced by one from the bulk.
    if len(errors) and max(errors[0], errors.mean()) > allowed:
        return "it contradicts the spectrum, so the noise is not as the model has it"
    return None


def few_rows(size: int) -> float:
    """Return the number of rows, out of `size`, that are too few to carry a signal."""
    return min(_FEWEST_ROWS, size / _FEWEST_ROWS)


def participation_ratio(vector: Floats) -> float:
    """Return a vector's participation ratio: n if its entries are equal, and 1 if it has one."""
    squares = np.square(vector)
    return float(squares.sum() ** 2 / max(np.square(squares).sum(), 1e-300))


def _least_participation(basis: Floats) -> float:
    """Return the participation ratio of the unit combination that has the largest single entry."""
    row = basis[:, np.einsum("ki,ki->i", basis, basis).argmax()]
    direction = combinations(row[None] / np.linalg.norm(row), basis)[0]
    return 1 / float(np.square(np.square(direction)).sum())
