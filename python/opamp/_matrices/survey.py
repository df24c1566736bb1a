"""Check that a matrix is finite and symmetric, and measure it."""

from __future__ import annotations

import itertools
import math

import numpy as np

from opamp import _core
from opamp._matrices.dense import DenseMatrix
from opamp._matrices.dense_survey import survey_dense
from opamp._matrices.foreign import offered_vector
from opamp._matrices.protocol import RowMatrix, whole_product
from opamp._matrices.sparse import SparseMatrix
from opamp._matrices.summary import (
    ASYMMETRY_LIMIT,
    Summary,
    asymmetry_error,
    mismatch,
    non_finite_error,
    triangle_error,
)
from opamp._support.checks import check_direction, check_vector, describe
from opamp._support.seeds import random_stream
from opamp._support.types import Floats, Seed
from opamp._support.vectors import dot, norm, root_mean_square

# Two probes give one sample of the asymmetry, which settles the matter only if it is this small:
# a true 1e-4 looks so less than once in a million. Five give ten samples.
_SETTLED_BY_TWO_PROBES = 1e-10
_MOST_PROBES = 5
# Without the rows' norms, four probes put the noise level within about 1/√(8n).
_PROBES_FOR_NORM = 4


def survey(matrix: RowMatrix, seed: Seed = 0, narrow: _core.Triangle | None = None) -> Summary:
    """Return the summary of a square matrix, or raise if it is not finite and symmetric.

    A dense matrix fills `narrow` in the same read.
    """
    stream = random_stream(seed, "survey")
    if isinstance(matrix, DenseMatrix):
        return survey_dense(matrix, _draw_probe(stream, matrix.shape[0]), narrow)
    if isinstance(matrix, SparseMatrix):
        check_sparse_entries(matrix)
    summary = _survey_by_probes(matrix, stream)
    if summary.asymmetry > ASYMMETRY_LIMIT:
        if isinstance(matrix, SparseMatrix):
            raise _explain_sparse_asymmetry(matrix, summary.asymmetry)
        raise asymmetry_error(summary.asymmetry)
    return summary


def row_shares(matrix: RowMatrix, summary: Summary) -> Floats | None:
    """Return each row's squared norm without the diagonal ÷ their mean, if they can be had."""
    if summary.row_shares is not None:
        return summary.row_shares
    norms, diagonal = (offered_vector(matrix, name) for name in ("row_squared_norms", "diagonal"))
    if norms is None or diagonal is None:
        return None
    with np.errstate(all="ignore"):
        own = np.maximum(norms.astype(np.float64) - np.square(diagonal, dtype=np.float64), 0)
        mean = float(own.mean())
        # Under a huge diagonal the difference keeps no digits.
        return own / mean if max(1e-290, 1e-9 * float(norms.mean())) < mean < math.inf else None


def _draw_probe(stream: np.random.Generator, size: int) -> Floats:
    return check_direction("probe", stream.standard_normal(size))


def _survey_by_probes(matrix: RowMatrix, stream: np.random.Generator) -> Summary:
    size = matrix.shape[0]
    diagonal = offered_vector(matrix, "diagonal")
    if diagonal is not None:
        diagonal = check_vector("matrix.diagonal()", diagonal, size)
    scale = _known_scale(matrix, size)
    if scale == math.inf:
        raise ValueError("matrix is too large for float64: its norm overflows, so scale it down")

    probes: list[Floats] = []
    products: list[Floats] = []
    fewest = 2 if scale is not None else _PROBES_FOR_NORM
    asymmetry = math.inf
    while len(probes) < (fewest if asymmetry < _SETTLED_BY_TWO_PROBES else _MOST_PROBES):
        probes.append(_draw_probe(stream, size))
        products.append(whole_product(matrix, probes[-1]))
        if not np.isfinite(products[-1]).all():
            raise ValueError("matrix is too large for float64: its products overflow")
        if len(probes) > 1:
            asymmetry = _sampled_asymmetry(probes, products, scale or _probed_scale(products))

    pairs = list(zip(probes, products, strict=True))
    if diagonal is None:
        centre = float(np.mean([dot(probe / size, product) for probe, product in pairs]))
        diagonal = np.full(size, centre)
    centre = float((diagonal / size).sum())
    on_diagonal = root_mean_square(diagonal)
    # Subtracting the diagonal's share from the norm loses the digits when it dominates.
    if scale is not None and on_diagonal < scale * (1 - 1e-9):
        off_diagonal = scale * math.sqrt(1 - (on_diagonal / scale) ** 2)
    else:
        off_diagonal = _probed_scale([product - diagonal * probe for probe, product in pairs])
    diagonal_std = root_mean_square(diagonal - centre)
    return Summary(
        centre, diagonal_std, off_diagonal, asymmetry, probes[0], products[0], len(probes)
    )


def _known_scale(source: object, size: int) -> float | None:
    """Return ‖M‖_F/√n if the matrix offers its rows' norms and float64 can hold them."""
    if isinstance(source, SparseMatrix):
        entries = source.csr.data
        if entries.dtype == np.float64:
            return norm(entries) / math.sqrt(size)
    if (norms := offered_vector(source, "row_squared_norms")) is None:
        return None
    if norms.shape != (size,) or (norms < 0).any():
        raise ValueError(
            f"matrix.row_squared_norms() must give {size} non-negative values, "
            f"got shape {norms.shape} with minimum {norms.min(initial=0)}"
        )
    mean = float((norms / size).sum(dtype=np.float64))
    # Near the bottom of their type's range, the squares have lost digits to underflow.
    least = 1e3 * float(np.finfo(np.result_type(norms.dtype, np.float32)).tiny)
    return math.sqrt(mean) if least < mean < math.inf else None


def _probed_scale(products: list[Floats]) -> float:
    return root_mean_square(np.array([root_mean_square(product) for product in products]))


def _sampled_asymmetry(probes: list[Floats], products: list[Floats], scale: float) -> float:
    """Estimate ‖M − Mᵀ‖_F/‖M‖_F, which is the spread of uᵀMv − vᵀMu over random u and v."""
    if scale == 0:
        return 0.0
    samples = [
        dot(probes[i], products[j] / scale) - dot(probes[j], products[i] / scale)
        for i, j in itertools.combinations(range(len(probes)), 2)
    ]
    return root_mean_square(np.array(samples)) / math.sqrt(len(probes[0]))


def check_sparse_entries(matrix: SparseMatrix, first_row: int = 0) -> None:
    """Refuse NaN and infinity, counting the rows from `first_row`."""
    csr = matrix.csr
    finite = np.isfinite(csr.data)
    if not finite.all():
        place = int(finite.argmin())
        row = first_row + int(np.searchsorted(csr.indptr, place, side="right")) - 1
        raise non_finite_error(row, int(csr.indices[place]), describe(csr.data[place]))


def _explain_sparse_asymmetry(matrix: SparseMatrix, asymmetry: float) -> ValueError:
    csr = matrix.csr
    rows, columns = csr.nonzero()
    if (rows >= columns).all() or (rows <= columns).all():
        return triangle_error("lower" if (rows >= columns).all() else "upper")
    difference = (csr - csr.T).tocoo()
    worst = int(np.abs(difference.data).argmax())
    row, column = int(difference.row[worst]), int(difference.col[worst])
    return asymmetry_error(asymmetry, mismatch(row, column, csr[row, column], csr[column, row]))
