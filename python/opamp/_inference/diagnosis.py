"""Checks of a finished run, which hold whatever the prior."""

from __future__ import annotations

import math

import numpy as np

from opamp._inference.mixture import matrix_power
from opamp._inference.model import SignalModel
from opamp._inference.side import Side
from opamp._matrices.basis import combinations, inner_products
from opamp._support.types import Floats

# With a signal on fewer rows than this nothing averages out, and the theory does not hold.
_FEWEST_ROWS = 8
# The number of rows under a vector varies by chance up to this factor.
_NARROWING_ERROR = 2.0
# Near the threshold the predicted cosine is this uncertain, beside its share of 1/√n.
_COSINE_ERROR, _SAMPLING_ERRORS = 0.15, 3.0


def find_fault(model: SignalModel, side: Side) -> str | None:
    """Name what is wrong with an estimate, if anything is."""
    vectors, size = model.vectors[: len(side.means)], len(side.gains)
    estimates = side.means * side.gains
    _, _, covariance = side.prior.posterior(
        side.rows._replace(weights=np.square(side.gains)), side.scaling
    )
    scale = matrix_power(inner_products(estimates, estimates) + covariance, -0.5)
    # Noise spreads a signal over 1/cosine⁴ times as many rows, and no more.
    start, end = _fewest_rows(vectors), _fewest_rows(combinations(scale, estimates))
    least = start * float(np.mean(model.cosines[: len(vectors)] ** 4)) / _NARROWING_ERROR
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


def rows_under(vector: Floats) -> float:
    """Return how many rows a vector lies on, if its entries there were equal."""
    squares = np.square(vector)
    return float(squares.sum() ** 2 / max(np.square(squares).sum(), 1e-300))


def _fewest_rows(basis: Floats) -> float:
    """Return the rows under the most extreme row's direction, for signals of norm 1."""
    row = basis[:, np.einsum("ki,ki->i", basis, basis).argmax()]
    direction = combinations(row[None] / np.linalg.norm(row), basis)[0]
    return 1 / float(np.square(np.square(direction)).sum())
